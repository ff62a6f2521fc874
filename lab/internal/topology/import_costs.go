package topology

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/topology/formats"
)

// edgeCosts returns the cost of each edge, forward and back, in whole numbers.
func (im importer) edgeCosts(source Costs) ([][2]int, error) {
	costs := make([][2]int, len(im.g.Edges))
	given, err := im.givenCosts()
	if err == nil {
		err = im.scale(given, costs)
	}
	if err != nil && source != "" && source != CostsGiven { // they were not asked for
		return slices.Repeat([][2]int{{1, 1}}, len(costs)), nil
	}
	im.noteCostless()
	return costs, err
}

// noteCostless tells of edges that lack the cost which others have. Only in a
// bare list is that a usual way to write 1.
func (im importer) noteCostless() {
	var costless []string
	for _, edge := range im.g.Edges {
		if edge.Attrs.First(formats.CostKeys...) == "" {
			costless = append(costless, im.names[edge.From]+" "+im.names[edge.To])
		}
	}
	if len(costless) < len(im.g.Edges) && !im.g.Listed {
		im.noteAbout(costless, "no cost is given, so it is taken as 1, for %s")
	}
}

// givenCosts returns two figures for each edge: forward and back.
func (im importer) givenCosts() ([]float64, error) {
	var texts []string
	for _, edge := range im.g.Edges {
		cost := cmp.Or(edge.Attrs.First(formats.CostKeys...), "1")
		if edge.From == edge.To { // it will be dropped
			cost = "1"
		}
		texts = append(texts, cost, cmp.Or(attr(edge.Attrs, AttrReverseCost), cost))
	}
	commas := slices.ContainsFunc(texts, func(text string) bool { return strings.Count(text, ",") == 1 && !mayBeThousands(text, ",") })
	costs := make([]float64, len(texts))
	for i, text := range texts {
		var ok bool
		switch costs[i], ok = formats.Number(text); {
		case ok && costs[i] == -1:
			return nil, im.errorf(im.g.Edges[i/2].Line, "bad cost %s; use a number above 0, or ignore the file's costs with --costs hops. "+
				"AS relationships are read only if the first line is of the form provider|customer|-1 or peer|peer|0", quote(text))
		case !ok || costs[i] < 0:
			return nil, im.errorf(im.g.Edges[i/2].Line, "bad cost %s; use a number above 0, or ignore the file's costs with --costs hops", quote(text))
		case !commas && mayBeThousands(text, ","), commas && mayBeThousands(text, "."):
			return nil, im.errorf(im.g.Edges[i/2].Line, "cost %s can be read in two ways; write thousands without a mark, and all decimals with a point", quote(text))
		}
	}
	return costs, nil
}

// mayBeThousands reports whether a number such as 1,500 could be a whole one.
func mayBeThousands(text, mark string) bool {
	whole, rest, found := strings.Cut(text, mark)
	_, err := strconv.Atoi(whole + rest)
	return found && err == nil && len(rest) == 3 && len(whole) >= 1 && len(whole) <= 3 && whole[0] != '0'
}

// scale multiplies all costs by the least power of ten that makes them whole,
// which keeps every least-cost path, or else by the greatest that fits.
func (im importer) scale(given []float64, costs [][2]int) error {
	whole := func(factor float64) bool {
		return !slices.ContainsFunc(given, func(cost float64) bool {
			return math.Abs(cost*factor-math.Round(cost*factor)) > 1e-9*cost*factor
		})
	}
	power, fractional := 0, !whole(1)
	if fractional {
		most := slices.Max(given)
		for most*math.Pow10(power) > MaxCost {
			power--
		}
		for !whole(math.Pow10(power)) && most*math.Pow10(power+1) <= MaxCost {
			power++
		}
	}
	factor, exact := math.Pow10(power), true
	for i, cost := range given {
		scaled := math.Round(cost * factor)
		if !fractional && (scaled < 1 || scaled > MaxCost) {
			return im.errorf(im.g.Edges[i/2].Line, "bad cost %g; use one from 1 to %d, or ignore the file's costs with --costs hops", cost, MaxCost)
		}
		costs[i/2][i%2], exact = max(1, int(scaled)), exact && scaled >= 1
	}
	if times := strconv.FormatFloat(factor, 'f', -1, 64); fractional && exact && whole(factor) {
		im.note("costs are whole numbers, so all are scaled by %s", times)
	} else if fractional {
		im.note("costs are whole numbers from 1 to %d, so all are scaled by %s and rounded", MaxCost, times)
	}
	return nil
}
