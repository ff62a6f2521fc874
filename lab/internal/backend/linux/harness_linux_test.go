package linux

import (
	"net/netip"
	"os"
	"testing"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/backend/linux/builtin"
	"routelab/lab/internal/backend/linux/container"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/file"
)

func TestMain(m *testing.M) {
	builtin.Main()
	container.Main()
	os.Exit(m.Run())
}

// bench is a network under test, whose nodes are known by name.
type bench struct {
	*Network
	t *testing.T
	c plan.Conditions
}

func fromYAML(text string) *topology.Topology {
	return testenv.Must(file.Parse("live.yaml", []byte(text)))
}

func start(t *testing.T, topo *topology.Topology, options Options) *bench {
	t.Helper()
	testenv.NeedRoot(t)
	p := testenv.Must(plan.New(topo))
	n, err := Start(t.Context(), p, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Close)
	return &bench{n, t, p.Initial()}
}

func (b *bench) node(name string) int { return testenv.Must(b.plan.Topology.Lookup(name)) }

func (b *bench) addr(name string) netip.Addr { return b.plan.Nodes[b.node(name)].Addr }

func (b *bench) apply() {
	b.t.Helper()
	if err := b.Apply(b.c); err != nil {
		b.t.Fatal(err)
	}
}

// set changes the given ends of a link.
func (b *bench) set(link int, carrier plan.Carrier, ends ...int) {
	b.t.Helper()
	for _, end := range ends {
		b.c.Ends[link][end].Carrier = carrier
	}
	b.apply()
}

func (b *bench) until(what string, holds func() bool) {
	b.t.Helper()
	for deadline := b.Now() + 10*time.Second; !holds(); _ = b.Advance(b.t.Context(), time.Second) {
		if b.Now() > deadline {
			b.t.Fatalf("never true: %s\nlog: %v", what, testenv.Must(b.Log(-1)))
		}
	}
}

func (b *bench) pings(from, to string) bool {
	a := testenv.Must(b.Probe(b.t.Context(), []backend.Probe{{From: b.node(from), To: b.addr(to)}}, 50*time.Millisecond))[0]
	return a.From == b.addr(to) && a.Type == 0
}

// via returns the names of the next hops from one router to another.
func (b *bench) via(from, to string) (names string) {
	for _, entry := range testenv.Must(b.Table(b.node(from), nil)) {
		if entry.Prefix == netip.PrefixFrom(b.addr(to), 32) {
			for _, hop := range entry.NextHops {
				names += b.plan.AddrName(hop.Via)
			}
		}
	}
	return names
}

func (b *bench) activity(name string) backend.Activity {
	return testenv.Must(b.Activity())[b.node(name)]
}
