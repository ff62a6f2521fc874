// Package draw renders a topology as an SVG picture, where package layout puts
// its nodes. It uses attributes and no style sheet, which slide programs ignore.
package draw

import (
	"fmt"
	"html"
	"strings"

	"routelab/lab/internal/draw/layout"
	"routelab/lab/internal/topology"
)

// Colours. Those that carry a meaning stay apart for colour-blind readers.
const (
	ink, lineGrey, costGrey = "#1c2733", "#8d99a6", "#4a5663"
	routerFill, routerLine  = "#dcebf7", "#1f6aa5"
	hostFill, hostLine      = "#f3f4f6", "#56616d"
	treeFill, treeLine      = "#fde3cf", "#c84e00"
)

type point = layout.Point

// picture is a drawing in the making, in layers from the bottom up.
type picture struct {
	t      *topology.Topology
	layout layout.Layout
	// tree is nil unless one is marked.
	tree *Tree
	// captions are by node. With inside, all are short enough to stand in their nodes.
	captions []string
	inside   bool
	room     *room

	areas, lines, costs, nodes, names, legend strings.Builder
}

// SVG draws a topology, and marks the tree if there is one.
func SVG(t *topology.Topology, l layout.Layout, tree *Tree) []byte {
	p := &picture{t: t, layout: l, tree: tree, room: newRoom(l.Size)}
	p.chooseCaptions()
	strokes := p.strokes()
	p.drawLines(strokes)
	p.drawNodes()
	// Costs must stay on their lines, so they choose before the names do.
	p.drawCosts(strokes)
	p.drawNames()
	p.drawLegend(p.drawAreas(strokes))

	const margin = 24
	corner, size := p.room.low.Minus(point{X: margin, Y: margin}), p.room.high.Minus(p.room.low).Plus(point{X: 2 * margin, Y: 2 * margin})
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%.0[3]f" height="%.0[4]f" viewBox="%.0[1]f %.0[2]f %.0[3]f %.0[4]f" font-family="Helvetica, Arial, sans-serif" text-anchor="middle">
<title>%[5]s</title>
<rect x="%.0[1]f" y="%.0[2]f" width="%.0[3]f" height="%.0[4]f" fill="#fff"/>
%[6]s<g fill="none" stroke="%[7]s" stroke-width="1.8" stroke-linecap="round">
%[8]s</g>
<g font-size="%[9]d" fill="%[10]s">
%[11]s</g>
<g stroke-width="2">
%[12]s</g>
<g font-size="%[13]d" fill="%[14]s">
%[15]s%[16]s</g>
</svg>
`, corner.X, corner.Y, size.X, size.Y, html.EscapeString(t.Name), &p.areas, lineGrey, &p.lines,
		costSize, costGrey, &p.costs, &p.nodes, nameSize, ink, &p.names, &p.legend)
}

// The sizes of text, in pixels.
const costSize, nameSize = 13, 15

// textSize estimates the box around a line of text, as no font is at hand.
func textSize(text string, size float64) point {
	width := 0.0
	for _, r := range text {
		switch {
		case strings.ContainsRune("iljtfrI .,-'()", r):
			width += 0.32
		case strings.ContainsRune("mwMW", r), r >= 0x2e80:
			width += 0.92
		case r >= 'A' && r <= 'Z':
			width += 0.7
		default:
			width += 0.56
		}
	}
	return point{X: width * size, Y: size}
}

// writeText centres text on a point. The baseline is worked out here, because
// not every program knows dominant-baseline.
func writeText(to *strings.Builder, at point, size float64, attrs, text string) {
	fmt.Fprintf(to, `<text x="%.1f" y="%.1f"%s>%s</text>`+"\n", at.X, at.Y+0.35*size, attrs, html.EscapeString(text))
}

func writeBox(to *strings.Builder, at, size point, radius float64, attrs string) {
	fmt.Fprintf(to, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" rx="%g"%s/>`, at.X-size.X/2, at.Y-size.Y/2, size.X, size.Y, radius, attrs)
}

func fill(colour string) string { return ` fill="` + colour + `"` }
