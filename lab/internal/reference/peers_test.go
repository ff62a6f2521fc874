package reference

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/router"
)

func TestOnlyADeadPortOfBIRDMayHaveARoute(t *testing.T) {
	for _, c := range []struct {
		daemon  string
		routing protocols.Routing
		carrier plan.Carrier
		run     plan.Run
		wrong   int
	}{
		{"bird", protocols.OSPF, plan.Down, plan.Running, 0},
		{"bird", protocols.OSPF, plan.Up, plan.Running, 1},
		{"bird", protocols.OSPF, plan.Cut, plan.Running, 1},
		{"bird", protocols.OSPF, plan.Down, plan.Stopped, 1},
		{"bird", protocols.RIP, plan.Down, plan.Running, 1},
		{"frr", protocols.OSPF, plan.Down, plan.Running, 1},
	} {
		f := build(t, "routers: {b: {daemon: "+c.daemon+"}}\nlinks: [a b, b c]", c.routing)
		f.setLink("a", "b", c.carrier)
		f.c.Nodes[f.node("b")].Run = c.run
		port := netip.PrefixFrom(f.Nodes[f.node("b")].Ports[0].Addr.Addr(), 32)
		table := append(f.ref().Table(f.node("c")), backend.Entry{Prefix: port, Source: router.SourceOSPF})
		if found := f.ref().Compare(f.node("c"), table); len(found) != c.wrong {
			t.Errorf("%+v: got %v", c, found)
		}
	}
}

func TestOnlyFRRMayAnnounceItsAddressOnAPointToPointLink(t *testing.T) {
	for _, c := range []struct {
		daemon, link string
		routing      protocols.Routing
		carrier      plan.Carrier
		wrong        int
	}{
		{"frr", "a b", protocols.OSPF, plan.Up, 0},
		{"frr", "a b", protocols.OSPF, plan.Cut, 0},
		{"frr", "a b", protocols.OSPF, plan.Down, 1},
		{"frr", "a b", protocols.RIP, plan.Up, 1},
		{"frr", "{ends: [a, b, d]}", protocols.OSPF, plan.Up, 1},
		{"bird", "a b", protocols.OSPF, plan.Up, 1},
	} {
		f := build(t, "ip: dual\nrouters: {b: {daemon: "+c.daemon+"}}\nlinks: ["+c.link+", b c]", c.routing)
		f.setLink("a", "b", c.carrier)
		port := f.Nodes[f.node("b")].Ports[0]
		for prefix, wrong := range map[netip.Prefix]int{netip.PrefixFrom(port.Addr6.Addr(), 128): c.wrong, netip.PrefixFrom(port.Addr.Addr(), 32): 1} {
			table := append(f.ref().Table(f.node("c")), backend.Entry{Prefix: prefix, Source: router.SourceOSPF})
			if found := f.ref().Compare(f.node("c"), table); len(found) != wrong {
				t.Errorf("%+v with a route to %s: got %v", c, prefix, found)
			}
		}
	}
}

func TestSinglePathStillNeedsALeastCostHop(t *testing.T) {
	f := build(t, "routers: {a: {daemon: {command: x, single_path: true}}}\nlinks: [a b, a c, b d, c d, a d 9]", protocols.OSPF)
	passes := func(from, to string, ports ...int) bool {
		table := f.ref().Table(f.node(from))
		route := &table[slices.IndexFunc(table, func(e backend.Entry) bool { return e.Prefix.Addr() == f.Nodes[f.node(to)].Addr })]
		route.NextHops = nil
		for _, i := range ports {
			port := f.Nodes[f.node(from)].Ports[i]
			route.NextHops = append(route.NextHops, router.NextHop{Link: port.Index, Via: f.Links[port.Link].Ports[1-port.End].Addr.Addr()})
		}
		return len(f.ref().Compare(f.node(from), table)) == 0
	}
	if !passes("a", "d", 0) || !passes("a", "d", 1) || !passes("a", "d", 0, 1) {
		t.Error("a may use either or both of its least-cost hops")
	}
	if passes("a", "d") || passes("a", "d", 2) || passes("a", "d", 0, 2) {
		t.Error("a may neither discard packets nor use the dear link")
	}
	if passes("d", "a", 0) || !passes("d", "a", 0, 1) {
		t.Error("d must keep both of its hops")
	}
}

func TestOnlyBIRDMayLackTheDiscardOfARange(t *testing.T) {
	for daemon, want := range map[string]string{"bird": "[203.0.113.0/24]", "frr": "[192.168.0.0/16 203.0.113.0/24]"} {
		f := build(t, "areas: {1: {ranges: [192.168.0.0/16]}}\nrouters: {b: {daemon: "+daemon+", external: [203.0.113.0/24]}}\n"+
			"links: [a b, {ends: [b, c], area: 1, subnet: 192.168.1.0/24}]", protocols.OSPF)
		table := slices.DeleteFunc(f.ref().Table(f.node("b")), func(e backend.Entry) bool { return len(e.NextHops) == 0 })
		var missing []netip.Prefix
		for _, m := range f.ref().Compare(f.node("b"), table) {
			missing = append(missing, m.Prefix)
		}
		if slices.SortFunc(missing, netip.Prefix.Compare); fmt.Sprint(missing) != want {
			t.Errorf("%s without its discards lacks %v, want %s", daemon, missing, want)
		}
	}
}
