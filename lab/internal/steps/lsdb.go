package steps

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

// printDatabase names the area above the first of its LSAs, unless there is only the backbone.
func (r showReport) printDatabase(w *text.Writer) {
	table := text.NewTable("area", "type", "of", "from", "sequence", "age", "links (cost)", "prefixes (cost)", "notes").AlignRight(5)
	several := slices.ContainsFunc(r.Database, func(lsa engine.LSA) bool { return !lsa.Area.IsUnspecified() })
	for i, lsa := range r.Database {
		var links, prefixes []string
		for _, link := range lsa.Links {
			if entry := fmt.Sprintf("%s (%d)", link.Name, link.Cost); link.Kind == "prefix" {
				prefixes = append(prefixes, entry)
			} else {
				links = append(links, entry)
			}
		}
		area, origin := "", lsa.Origin
		if several && (i == 0 || lsa.Area != r.Database[i-1].Area) {
			area = areaName(lsa.Area)
		}
		if lsa.Type == "router" {
			origin = ""
		}
		table.Row(w.Bold(area), lsa.Type, w.Bold(lsa.Name), origin, fmt.Sprintf("%#08x", lsa.Sequence), strconv.Itoa(lsa.Age),
			strings.Join(links, " "), w.Dim(strings.Join(prefixes, " ")), lsaNotes(lsa))
	}
	w.Table(table)
}

// areaName writes an area as a file does. External LSAs, which have none, reach all but the stubs.
func areaName(area netip.Addr) string {
	if !area.IsValid() {
		return "all"
	}
	return topology.AreaOf(area).String()
}

func lsaNotes(lsa engine.LSA) string {
	const maxAge = 3600
	var notes []string
	note := func(applies bool, words string) {
		if applies {
			notes = append(notes, words)
		}
	}
	note(lsa.Border, "border")
	note(lsa.Boundary, "boundary")
	note(lsa.ExternalType != 0, fmt.Sprint("type ", lsa.ExternalType))
	note(lsa.Via != "", "via "+lsa.Via)
	note(lsa.Age == maxAge, "flushed")
	return strings.Join(notes, ", ")
}
