package draw

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"routelab/lab/internal/draw/layout"
	"routelab/lab/internal/topology/file"
)

const mixed = `
routers: {a: {label: "<script>&"}, b: , c: , d: , far: }
hosts: [h]
links:
  - {ends: [a, b], cost: [2, 9]}
  - a c 7
  - a c 4
  - {ends: [b, c, d], cost: 30, area: 1}
  - h a
  - h d
`

func TestPicture(t *testing.T) {
	topo, err := file.Parse("t.yaml", []byte(mixed))
	if err != nil {
		t.Fatal(err)
	}
	tree := LeastCostTree(topo, 0)
	if diff := cmp.Diff([]int{0, 2, 4, 32, -1, 1}, tree.Costs); diff != "" {
		t.Errorf("costs from a, with no way through the host:\n%s", diff)
	}
	svg := SVG(topo, layout.Of(topo), tree)
	var parsed struct {
		Texts []string `xml:"g>text"`
		Paths []struct {
			Shape string `xml:"d,attr"`
			Class string `xml:"class,attr"`
		} `xml:"g>path"`
	}
	if err := xml.Unmarshal(svg, &parsed); err != nil || strings.Contains(string(svg), "<script") {
		t.Fatalf("%v in\n%s", err, svg)
	}
	for _, want := range []string{"<script>&", "h", "LAN", "2", "9", "7", "4", "30", "32", "∞", "area 1"} {
		if !slices.Contains(parsed.Texts, want) {
			t.Errorf("no %q among %q", want, parsed.Texts)
		}
	}
	shapes, marked := map[string]bool{}, 0
	for _, path := range parsed.Paths {
		if shapes[path.Shape] = true; path.Class == "tree" {
			marked++
		}
	}
	if len(shapes) != 8 || marked != 5 {
		t.Errorf("%d different lines with %d marked, want 8 with 5", len(shapes), marked)
	}
}

func TestATunnelIsNamed(t *testing.T) {
	topo, err := file.Load("tunnel", file.Overrides{})
	if err != nil {
		t.Fatal(err)
	}
	if svg := string(SVG(topo, layout.Of(topo), nil)); strings.Count(svg, ">tunnel, 1<") != 1 {
		t.Errorf("not one tunnel in\n%s", svg)
	}
}
