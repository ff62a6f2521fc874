package layout

import (
	"reflect"
	"testing"

	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/file"
)

func load(t testing.TB, topo string) *topology.Topology {
	loaded, err := file.Load(topo, file.Overrides{})
	if err != nil {
		loaded, err = file.Parse("t.yaml", []byte(topo))
	}
	if err != nil {
		t.Fatal(err)
	}
	return loaded
}

func TestNodesAreApartAndTheLayoutIsRepeatable(t *testing.T) {
	samePlace := "routers: {a: {x: 0, y: 0}, b: {x: 0, y: 0}, c: {x: 0, y: 0}, d: {x: 9, y: 0}}\nlinks: [a b, b e, e f, g h]"
	for _, name := range []string{"line:1", "campus", "star:60", "mesh:9", "random:120", "grid:25x25", "routers: [a, b, c]", samePlace} {
		topo := load(t, name)
		l := Of(topo)
		if !reflect.DeepEqual(l, Of(topo)) {
			t.Errorf("%s has two layouts", name)
		}
		for i, p := range l.Nodes {
			if inside := p.X >= 0 && p.Y >= 0 && p.X <= l.Size.X && p.Y <= l.Size.Y; !inside {
				t.Fatalf("%s: %v is outside %v", name, p, l.Size)
			}
			for _, q := range l.Nodes[:i] {
				if p.Minus(q).Length() < 0.7*Gap {
					t.Fatalf("%s: %v and %v are too near", name, p, q)
				}
			}
		}
	}
}

func TestPlanarNetworksHaveNoCrossings(t *testing.T) {
	for _, name := range []string{"ring:30", "grid:5x4", "grid:25x25"} {
		topo := load(t, name)
		g, _ := graphOf(topo)
		if crossings := clutter(Of(topo).Nodes, g.edges()); crossings > 0 {
			t.Errorf("%s: clutter %g", name, crossings)
		}
	}
}

func TestMapHasNorthUpAndSpansTheDateLine(t *testing.T) {
	at := Of(load(t, "routers: {Tokyo: {lat: 36, lon: 140}, Sydney: {lat: -34, lon: 151}, Honolulu: {lat: 21, lon: -158}}")).Nodes
	if tokyo, sydney, honolulu := at[0], at[1], at[2]; tokyo.Y > honolulu.Y || honolulu.Y > sydney.Y || tokyo.X > sydney.X || sydney.X > honolulu.X {
		t.Errorf("Tokyo, Sydney and Honolulu are at %v", at)
	}
}

func BenchmarkLayout(b *testing.B) {
	for _, name := range []string{"random:50", "random:500", "random:5000"} {
		topo := load(b, name)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				Of(topo)
			}
		})
	}
}
