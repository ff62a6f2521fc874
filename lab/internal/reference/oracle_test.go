package reference

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/router"
)

// TestAgainstFloydWarshall checks random networks under random faults against
// the rules written in the plainest and slowest way.
func TestAgainstFloydWarshall(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		names := rapid.SampledFrom(strings.Fields("a b c d e f h"))
		text := "hosts: [h]\nlinks:\n- a h\n"
		for _, ends := range rapid.SliceOfN(rapid.SliceOfNDistinct(names, 2, 4, rapid.ID), 3, 12).Draw(rt, "links") {
			text += "- ends: [" + strings.Join(ends, ", ") + "]\n"
		}
		f := build(t, text, protocols.OSPF)
		for _, ends := range f.c.Ends {
			for e := range ends {
				ends[e].Cost = rapid.IntRange(1, 3).Draw(rt, "cost")
				ends[e].Carrier = rapid.SampledFrom([]plan.Carrier{plan.Up, plan.Up, plan.Up, plan.Up, plan.Cut, plan.Down}).Draw(rt, "carrier")
			}
		}
		if stopped := rapid.IntRange(0, 12).Draw(rt, "stopped"); stopped < len(f.Nodes) {
			f.c.Nodes[stopped].Run = plan.Stopped
		}
		r := f.ref()
		for node := range f.Nodes {
			if got, want := fmt.Sprint(r.Routes(node)), fmt.Sprint(f.slowRoutes(node)); !f.Nodes[node].Host && got != want {
				rt.Fatalf("%s:\ngot  %s\nwant %s", f.Nodes[node].Name, got, want)
			}
		}
	})
}

const far = 1000

func (f *fixture) active(node int) bool {
	return !f.Nodes[node].Host && f.c.Nodes[node].Run == plan.Running
}

func (f *fixture) eachNeighbour(node int, do func(port, peer *plan.Port)) {
	for _, port := range f.Nodes[node].Ports {
		for _, peer := range f.Links[port.Link].Ports {
			if peer != port && f.active(node) && f.active(peer.Node) && f.c.Of(port).Carrier == plan.Up && f.c.Of(peer).Carrier == plan.Up {
				do(port, peer)
			}
		}
	}
}

func (f *fixture) slowDistances() (dist [7][7]int) {
	for a := range f.Nodes {
		for b := range f.Nodes {
			dist[a][b] = far
		}
		dist[a][a] = 0
		f.eachNeighbour(a, func(port, peer *plan.Port) { dist[a][peer.Node] = min(dist[a][peer.Node], f.c.Of(port).Cost) })
	}
	for k := range f.Nodes {
		for a := range f.Nodes {
			for b := range f.Nodes {
				dist[a][b] = min(dist[a][b], dist[a][k]+dist[k][b])
			}
		}
	}
	return dist
}

func (f *fixture) slowRoutes(node int) (routes []Route) {
	dist := f.slowDistances()
	add := func(prefix netip.Prefix, announced map[int]int) {
		costFrom := func(from int) int {
			cost := far
			for announcer, extra := range announced {
				cost = min(cost, dist[from][announcer]+extra)
			}
			return cost
		}
		route := Route{Prefix: prefix, Cost: costFrom(node)}
		f.eachNeighbour(node, func(port, peer *plan.Port) {
			if f.c.Of(port).Cost+costFrom(peer.Node) == route.Cost {
				route.NextHops = append(route.NextHops, router.NextHop{Link: port.Index, Via: peer.Addr.Addr()})
			}
		})
		if _, own := announced[node]; !own && route.Cost < far {
			routes = append(routes, route)
		}
	}
	for other, n := range f.Nodes {
		if f.active(other) {
			add(netip.PrefixFrom(n.Addr, 32), map[int]int{other: 0})
		}
	}
	for _, link := range f.Links {
		announced := map[int]int{}
		for _, port := range link.Ports {
			if f.active(port.Node) && f.c.Of(port).Carrier != plan.Down {
				announced[port.Node] = f.c.Of(port).Cost
			}
		}
		add(link.Subnet, announced)
	}
	return routes
}
