package topology

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"routelab/lab/internal/text"
	"routelab/lab/internal/topology/formats"
)

// spec gives a link the figures of its edge. One that cannot be read is left
// out, because other programs use these names for other things too.
func (im importer) spec(edge formats.Edge, ends []string, costs []int) linkSpec {
	spec, attrs := linkSpec{ends: ends, costs: costs, line: edge.Line}, edge.Attrs
	if km, ok := distances.loosely(attrs.First(formats.DistanceKeys...), "km"); ok {
		spec.distance = &km
	}
	if ns, ok := delays.loosely(attrs.First(formats.DelayKeys...), "ms"); ok {
		spec.shape.Delay = time.Duration(math.Round(ns))
	}
	if ns, ok := delays.loosely(attrs["jitter"], "ms"); ok && time.Duration(math.Round(ns)) <= spec.shape.Delay {
		spec.shape.Jitter = time.Duration(math.Round(ns))
	}
	spec.shape.MTU, _ = parseMTU(attrs["mtu"])
	if percent, ok := losses.loosely(attrs["loss"], ""); ok {
		spec.shape.Loss = percent / 100
	}
	rate, unit := attrs.First(formats.RateKeys...), "mbit"
	if n, _ := formats.Number(rate); n >= 1e6 || attrs["linkspeedraw"] != "" { // no link has a million megabits
		unit = "bit"
	}
	if bits, ok := rates.loosely(cmp.Or(rate, attrs["linklabel"]), unit); ok && (rate != "" || strings.ContainsAny(attrs["linklabel"], "bB")) {
		spec.shape.Rate = int64(math.Round(bits))
	}
	return spec
}

// loosely reads a figure whose unit may be left out, or cut short as in 10G.
func (q quantity) loosely(figure, unit string) (float64, bool) {
	if figure == "" {
		return 0, false
	}
	if n, bare := formats.Number(figure); bare {
		figure = strconv.FormatFloat(n, 'f', -1, 64) + unit
	}
	value, err := q.parse("", figure)
	if err != nil {
		value, err = q.parse("", figure+"bit")
	}
	return value, err == nil
}

// fillRates gives the links without a speed the lowest in the file: where maps
// name speeds, they name those of the fast links.
func (im importer) fillRates(specs []linkSpec) {
	known := slices.DeleteFunc(slices.Clone(specs), func(spec linkSpec) bool { return spec.shape.Rate == 0 })
	if len(known) == 0 || len(known) == len(specs) {
		return
	}
	lowest := slices.MinFunc(known, func(a, b linkSpec) int { return cmp.Compare(a.shape.Rate, b.shape.Rate) }).shape.Rate
	for i := range specs {
		specs[i].shape.Rate = cmp.Or(specs[i].shape.Rate, lowest)
	}
	im.note("no speed for %s of %d; each gets the lowest in the file, %s", text.Count(len(specs)-len(known), "link"), len(specs), text.Rate(lowest))
}

// noteSlowLinks warns those who wanted only a map's graph of speeds that they would feel.
func (im importer) noteSlowLinks(specs []linkSpec) {
	const slow = 1_000_000
	var rates []int64
	for _, spec := range specs {
		if rate := spec.shape.Rate; rate > 0 && rate < slow {
			rates = append(rates, rate)
		}
	}
	if len(rates) > 0 {
		im.note(`links run at the file's speeds, down to %s; "lab link set A B --rate none" lifts a limit`, text.Rate(slices.Min(rates)))
	}
}
