package plan_test

import (
	"net/netip"
	"testing"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology/file"
)

func TestEachSystemHasOnePrefixOfItsOwn(t *testing.T) {
	for _, name := range []string{"hot-potato", "internet:200", "internet:10000"} {
		topo, err := file.Load(name, file.Overrides{})
		if err != nil {
			t.Fatal(err)
		}
		p, err := plan.New(topo)
		if err != nil {
			t.Fatal(err)
		}
		seen := map[netip.Addr]bool{}
		for i, node := range p.Nodes {
			if seen[node.Addr] || !p.SystemOf(i).Prefix.Contains(node.Addr) {
				t.Fatalf("%s: %s has %v, which is taken or outside %v", name, node.Name, node.Addr, p.SystemOf(i).Prefix)
			}
			seen[node.Addr] = true
		}
		for _, link := range p.Links {
			a, b := link.Ports[0], link.Ports[1]
			addr := a.Addr.Addr()
			if seen[addr] || p.SystemOf(a.Node).Prefix.Contains(addr) == p.SystemOf(b.Node).Prefix.Contains(addr) == link.Border {
				t.Fatalf("%s: %s has %v, which is taken or not in exactly one of its ASes", name, link.Name, link.Subnet)
			}
			seen[addr] = true
		}
	}
}
