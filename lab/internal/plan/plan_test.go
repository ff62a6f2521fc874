package plan

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/file"
)

func planOf(t *testing.T, text string) *Plan {
	t.Helper()
	topo, err := file.Parse("t.yaml", []byte(text))
	return mustPlan(t, topo, err)
}

func generated(t *testing.T, arg, routing string) *Plan {
	t.Helper()
	topo, err := file.Load(arg, file.Overrides{Routing: routing})
	return mustPlan(t, topo, err)
}

func mustPlan(t *testing.T, topo *topology.Topology, err error) *Plan {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	p, err := New(topo)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

const mixed = `
hosts: [h]
links:
- u v 2
- u v
- {ends: [h, v, u], cost: [1, 2, 3], subnet: 10.1.1.0/25}
- {ends: [u, 7], subnet: 10.0.0.2/31}`

func TestHosts(t *testing.T) {
	want := `127.0.0.1 localhost
::1 localhost
10.0.0.1 u
10.0.0.4 v
10.1.1.1 h
10.0.0.5 7 7.node
10.1.0.1 u.to-v
10.1.0.2 v.to-u
10.1.2.1 u.to-v-2
10.1.2.2 v.to-u-2
10.1.1.2 v.lan1
10.1.1.3 u.lan1
10.0.0.2 u.to-7
10.0.0.3 7.to-u
`
	if diff := cmp.Diff(want, strings.ReplaceAll(planOf(t, mixed).Hosts(), "\t", " ")); diff != "" {
		t.Error(diff)
	}
}

func TestNames(t *testing.T) {
	p := planOf(t, mixed)
	for prefix, want := range map[string]string{
		"10.0.0.1/32": "u", "10.1.0.2/32": "v", "10.1.0.0/24": "u-v", "10.1.2.0/24": "u-v#2",
		"10.1.1.0/25": "h-v-u", "0.0.0.0/0": "default", "10.1.0.0/16": "10.1.0.0/16",
	} {
		if got := p.PrefixName(netip.MustParsePrefix(prefix)); got != want {
			t.Errorf("%s is called %s, want %s", prefix, got, want)
		}
	}
	if got := p.AddrName(p.Nodes[2].Gateway.Addr.Addr()); got != "v" {
		t.Errorf("h's gateway is %s, want v", got)
	}

	var ports []string
	for _, port := range planOf(t, "[u v, u v, u v-2, u a-very-long-name-1, u a-very-long-name-2]").Nodes[0].Ports {
		ports = append(ports, port.Name)
	}
	if got, want := strings.Join(ports, " "), "to-v to-v-3 to-v-2 to-a-very-long- to-a-very-lon-2"; got != want {
		t.Errorf("ports are %s, want %s", got, want)
	}
}

func TestLargestPlanRepeatsNothing(t *testing.T) {
	p := generated(t, "grid:100x100", "dv")
	seen := map[any]bool{}
	for i, node := range p.Nodes {
		keys := []any{node.Addr}
		for _, port := range node.Ports {
			keys = append(keys, port.Index, port.MAC, port.Addr.Addr())
			if owner, _ := p.NodeOf(port.Addr.Addr()); owner != i || p.PortAt(port.Index) != port {
				t.Fatalf("%+v is not found again", port)
			}
		}
		for _, key := range keys {
			if seen[key] {
				t.Fatalf("%v is used twice", key)
			}
			seen[key] = true
		}
	}
}

func TestCrowdedAddressSpace(t *testing.T) {
	text := "- a b\n- {ends: [b, c], subnet: 10.0.0.0/8}\n"
	p := planOf(t, text)
	if got := fmt.Sprint(p.Nodes[0].Addr, p.Links[0].Subnet); got != "172.16.0.1 172.17.0.0/24" {
		t.Errorf("got %s", got)
	}
	topo, _ := file.Parse("t.yaml", []byte(text+"- {ends: [c, d], subnet: 172.0.0.0/8}"))
	if _, err := New(topo); exit.StatusOf(err) != exit.BadInput {
		t.Errorf("with no room left: %v", err)
	}
	ends := make([]string, 255)
	for i := range ends {
		ends[i] = fmt.Sprint("r", i)
	}
	p = planOf(t, "- a b\n- ends: ["+strings.Join(ends, ",")+"]")
	if got := p.Links[1].Subnet.String(); got != "10.1.2.0/23" {
		t.Errorf("a LAN of 255 has %s", got)
	}
}

func TestNotes(t *testing.T) {
	risen := generated(t, "line:3", "dv")
	c := risen.Initial()
	c.Ends[0][0].Cost = 5000
	for i, tc := range []struct {
		notes []string
		want  string
	}{
		{generated(t, "line:15", "rip").Notes, ""},
		{generated(t, "line:16", "rip").Notes, "r16 is too far from r1 for rip: its metric would be 16"},
		{generated(t, "grid:30x30", "rip").Notes, "too far"},
		{generated(t, "dijkstra", "rip").Notes, "ignores link costs"},
		{generated(t, "line:300", "dv").Notes, ""},
		{planOf(t, "routing: dv\ndv: {infinity: 6}\nlinks: [a b 2, b c 3]").Notes, ""},
		{planOf(t, "routing: dv\ndv: {infinity: 5}\nlinks: [a b 2, b c 3]").Notes, "c is too far from a for dv: the path costs 5"},
		{risen.NotesFor(c), "the path costs 5001"},
	} {
		if got := strings.Join(tc.notes, "\n"); !strings.Contains(got, tc.want) || (got == "") != (tc.want == "") {
			t.Errorf("case %d: notes are %q, want %q", i, got, tc.want)
		}
	}
}
