package draw

import (
	"fmt"
	"slices"
	"strconv"

	"routelab/lab/internal/topology"
)

// stroke is the line of a link, or of one member's way to a LAN.
type stroke struct {
	from, to point
	// bow is how far the middle stands aside, to part parallel links.
	bow point
	// ends has one end for a LAN, and else two.
	ends   []topology.End
	marked bool
	// border means that the link joins ASes.
	border bool
	tunnel bool
}

// at returns the point so far along, from 0 to 1.
func (s stroke) at(share float64) point {
	return s.from.Plus(s.to.Minus(s.from).Times(share)).Plus(s.bow.Times(4 * share * (1 - share)))
}

func (s stroke) length() float64 { return max(1, s.to.Minus(s.from).Length()) }

func (s stroke) path() string {
	if s.bow == (point{}) {
		return fmt.Sprintf("M%g %gL%g %g", s.from.X, s.from.Y, s.to.X, s.to.Y)
	}
	control := s.at(0.5).Plus(s.bow)
	return fmt.Sprintf("M%g %gQ%.1f %.1f %g %g", s.from.X, s.from.Y, control.X, control.Y, s.to.X, s.to.Y)
}

func (p *picture) strokes() (strokes []stroke) {
	pairOf := func(link topology.Link) [2]int {
		return [2]int{min(link.Ends[0].Node, link.Ends[1].Node), max(link.Ends[0].Node, link.Ends[1].Node)}
	}
	parallel, drawn := map[[2]int]float64{}, map[[2]int]float64{}
	for _, link := range p.t.Links {
		if !link.LAN() {
			parallel[pairOf(link)]++
		}
	}
	at := p.layout.Nodes
	for i, link := range p.t.Links {
		border := p.t.Border(&link)
		if link.LAN() {
			for j, end := range link.Ends {
				strokes = append(strokes, stroke{from: at[end.Node], to: p.layout.LANs[i], ends: link.Ends[j : j+1], marked: p.tree.uses(i, end.Node), border: border})
			}
			continue
		}
		pair := pairOf(link)
		s := stroke{from: at[link.Ends[0].Node], to: at[link.Ends[1].Node], ends: link.Ends, marked: p.tree.uses(i, pair[0]), border: border, tunnel: link.Tunnel}
		way, aside := at[pair[1]].Minus(at[pair[0]]), (drawn[pair]-(parallel[pair]-1)/2)*min(22, 110/parallel[pair])
		s.bow = point{X: -way.Y, Y: way.X}.Times(aside / s.length())
		strokes = append(strokes, s)
		drawn[pair]++
	}
	return strokes
}

func (p *picture) drawLines(strokes []stroke) {
	for _, s := range strokes {
		if s.border && !s.marked {
			fmt.Fprintf(&p.lines, `<path d="%s" stroke-dasharray="6 5"/>`+"\n", s.path())
		} else if !s.marked {
			fmt.Fprintf(&p.lines, `<path d="%s"/>`+"\n", s.path())
		}
		steps := min(s.length()/p.room.pixel, 500)
		for i := range int(steps) {
			p.room.take(s.at(float64(i)/steps), point{}, lineWeight)
		}
	}
	for _, s := range strokes {
		if s.marked {
			fmt.Fprintf(&p.lines, `<path class="tree" d="%s" stroke="%s" stroke-width="4.5"/>`+"\n", s.path(), treeLine)
		}
	}
}

// drawCosts writes a cost in the middle of its link, or where they differ, each by
// the end that pays it. Where all are 1 they would say nothing, and the legend does.
func (p *picture) drawCosts(strokes []stroke) {
	if p.allCostOne() && len(strokes) > fewLinks {
		return
	}
	// Short links have the least choice, so they choose first.
	for _, s := range slices.SortedStableFunc(slices.Values(strokes), func(a, b stroke) int { return int(a.length()) - int(b.length()) }) {
		if s.border {
			continue // BGP takes no notice of its cost
		}
		if len(s.ends) == 1 || s.ends[0].Cost == s.ends[1].Cost {
			p.drawCost(s, s.ends[0].Cost, 0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74)
			continue
		}
		near := min(0.33, (p.radius()+18)/s.length())
		p.drawCost(s, s.ends[0].Cost, near, near+0.06)
		p.drawCost(s, s.ends[1].Cost, 1-near, 0.94-near)
	}
}

// fewLinks is the most links whose costs are written even if all are 1.
const fewLinks = 30

func (p *picture) allCostOne() bool {
	return !slices.ContainsFunc(p.t.Links, func(link topology.Link) bool {
		return slices.ContainsFunc(link.Ends, func(end topology.End) bool { return end.Cost != 1 })
	})
}

func (p *picture) drawCost(s stroke, cost int, shares ...float64) {
	var candidates []point
	for _, share := range shares {
		candidates = append(candidates, s.at(share))
	}
	text, attrs := strconv.Itoa(cost), ""
	if s.tunnel {
		text = "tunnel, " + text
	}
	size := textSize(text, costSize).Plus(point{X: 7, Y: 2})
	at := p.room.choose(candidates, size, 1)
	if s.marked {
		attrs = fill(treeLine) + ` font-weight="bold"`
	}
	writeBox(&p.costs, at, size, 6, fill("#fff"))
	writeText(&p.costs, at, costSize, attrs, text)
}
