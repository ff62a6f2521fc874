package draw

import (
	"fmt"
	"maps"
	"slices"

	"routelab/lab/internal/topology"
)

// entry is a line of the legend, with a patch of colour or none.
type entry struct{ colour, text string }

func shades() []string {
	return []string{"#f0e442", "#56b4e9", "#009e73", "#cc79a7", "#e69f00", "#7f6fd0", "#999999"}
}

// drawAreas shades the ground under the links of each OSPF area, unless all are
// in the backbone. A border router stands where two shades meet.
func (p *picture) drawAreas(strokes []stroke) (entries []entry) {
	if p.t.HasSystems() {
		return p.drawSystems(strokes) // one shade on another would be unreadable
	}
	paths := map[topology.AreaID][]byte{}
	for _, s := range strokes {
		paths[s.ends[0].Area] = append(paths[s.ends[0].Area], s.path()...)
	}
	if len(paths) == 1 && paths[topology.Backbone] != nil {
		return nil
	}
	width := 2*p.radius() + 22
	for i, id := range slices.Sorted(maps.Keys(paths)) {
		e := entry{shades()[i%len(shades())], "area " + id.String()}
		if id == topology.Backbone {
			e.text += " (backbone)"
		} else if p.t.Area(id).Stub {
			e.text += " (stub)"
		}
		fmt.Fprintf(&p.areas, `<path class="area" d="%s" fill="none" stroke="%s" stroke-width="%g" stroke-linecap="round" opacity="0.3"/>`+"\n", paths[id], e.colour, width)
		entries = append(entries, e)
	}
	return entries
}

// drawLegend explains below the picture whatever does not explain itself.
func (p *picture) drawLegend(entries []entry) {
	if p.tree != nil {
		totals := ", with the total cost in each node"
		if p.inside {
			totals = ", with [total cost]"
		}
		if as := p.t.Nodes[p.tree.Root].AS; as != 0 {
			totals = fmt.Sprintf(" within AS %d%s", as, totals)
		}
		entries = append(entries, entry{text: "Least-cost tree from " + p.captions[p.tree.Root] + totals})
	}
	if p.allCostOne() && p.costs.Len() == 0 && len(p.t.Links) > 0 {
		entries = append(entries, entry{text: "Every link costs 1"})
	}
	if slices.ContainsFunc(p.t.Links, func(l topology.Link) bool { return !l.LAN() && l.Ends[0].Cost != l.Ends[1].Cost }) {
		entries = append(entries, entry{text: "A cost beside a node is that of sending from it"})
	}
	left, right := p.room.low.X, max(p.room.high.X, p.room.low.X+360)
	at := point{X: left, Y: p.room.high.Y + 36}
	for _, e := range entries {
		size := textSize(e.text, nameSize)
		if at.X > left && at.X+size.X+24 > right {
			at = point{X: left, Y: at.Y + 24}
		}
		if e.colour != "" {
			writeBox(&p.legend, at.Plus(point{X: 8}), point{X: 16, Y: 16}, 4, fill(e.colour)+` opacity="0.4"`)
			at.X += 22
		}
		writeText(&p.legend, at, nameSize, fill(costGrey)+` text-anchor="start"`, e.text)
		p.room.take(at.Plus(point{X: size.X / 2}), size, 0)
		at.X += size.X + 24
	}
}
