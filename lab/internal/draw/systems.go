package draw

import (
	"fmt"
	"slices"

	"routelab/lab/internal/topology"
)

// drawSystems shades the ground under each AS, and names it beside its first router.
func (p *picture) drawSystems(strokes []stroke) (entries []entry) {
	paths, first := map[topology.ASN][]byte{}, map[topology.ASN]int{}
	for i, node := range slices.Backward(p.t.Nodes) {
		at := p.layout.Nodes[i]
		paths[node.AS] = fmt.Appendf(paths[node.AS], "M%g %gh0.1", at.X, at.Y)
		if !node.Host {
			first[node.AS] = i
		}
	}
	for _, s := range strokes {
		if as := p.t.Nodes[s.ends[0].Node].AS; !s.border {
			paths[as] = append(paths[as], s.path()...)
		}
	}
	for i, system := range p.t.Systems {
		fmt.Fprintf(&p.areas, `<path class="as" d="%s" fill="none" stroke="%s" stroke-width="%g" stroke-linecap="round" opacity="0.3"><title>%v</title></path>`+"\n",
			paths[system.Number], shades()[i%len(shades())], 2*p.radius()+22, system.Number)
		if node := first[system.Number]; p.captions[node] != fmt.Sprint("as", uint32(system.Number)) {
			p.writeBeside(node, system.Number.String(), ` font-weight="bold"`+fill(costGrey))
		}
	}
	entries = []entry{{text: "Dashed links join ASes"}}
	if p.drawArrows(strokes) {
		entries = append(entries, entry{text: "An arrow points from a customer to its provider"})
	}
	return entries
}

// drawArrows marks the links between customers and providers, and reports whether there are any.
func (p *picture) drawArrows(strokes []stroke) (drawn bool) {
	relations := p.t.Relations()
	for _, s := range strokes {
		if !s.border || len(s.ends) < 2 {
			continue
		}
		share, back := 0.66, 0.65
		switch relations.Of(p.t.Nodes[s.ends[0].Node].AS, p.t.Nodes[s.ends[1].Node].AS) {
		case topology.Provider:
		case topology.Customer:
			share, back = 1-share, 1-back
		default:
			continue
		}
		tip, way := s.at(share), s.at(share).Minus(s.at(back))
		way = way.Times(1 / max(way.Length(), 1e-9))
		base, side := tip.Minus(way.Times(11)), point{X: -way.Y, Y: way.X}.Times(5)
		fmt.Fprintf(&p.lines, `<path class="provider" d="M%.1f %.1fL%.1f %.1fL%.1f %.1fz"%s/>`+"\n",
			tip.X, tip.Y, base.X+side.X, base.Y+side.Y, base.X-side.X, base.Y-side.Y, fill(lineGrey))
		drawn = true
	}
	return drawn
}
