package ospf

import (
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"testing"

	"routelab/router/internal/core"
	"routelab/router/internal/proto"
	"routelab/router/internal/proto/ospf/wire"
	"routelab/router/internal/rib"
)

// endOfLine returns the first of a line of routers, with the whole database and one full neighbour.
func endOfLine(t testing.TB, routers wire.ID) *Instance {
	var dests core.Dests
	env := &core.Env{Log: slog.New(slog.DiscardHandler), Rand: rand.New(rand.NewPCG(1, 1)), Counters: map[string]uint64{}}
	table := rib.New(&dests)
	o := New(0, proto.Context{
		Router: proto.Router{ID: core.Addr4(1)}, Family: core.IPv4, Env: env, Routes: table.For(Descriptor.Source, core.IPv4), Table: table, Pool: new(any),
	}, Standard())
	o.SetInterfaces(0, []core.Interface{{Link: core.Link{Index: 2, Addr: netip.MustParsePrefix("10.1.0.1/24")}}})
	ifc := o.interfaces[0]
	ifc.findOrAddNeighbor(ifc.Source().Next(), 2, 0).state = full
	for id := wire.ID(1); id <= routers; id++ {
		ad := wire.LSA{LSAHeader: wire.LSAHeader{Key: wire.Key{Type: wire.RouterLSA, ID: id, Router: id}}, Links: []wire.Link{
			{Type: wire.PointToPoint, ID: id - 1, Cost: 1},
			{Type: wire.PointToPoint, ID: id + 1, Data: ifc.handle, Cost: 1},
			{Type: wire.Stub, ID: 10<<24 + id, Data: 0xffffffff},
			{Type: wire.Stub, ID: 11<<24 + id<<8, Data: 0xffffff00, Cost: 1},
			{Type: wire.Stub, ID: 11<<24 + (id+1)<<8, Data: 0xffffff00, Cost: 1},
		}}
		l, err := o.pool.decode(wire.BuildLSA(ad.LSAHeader, ad.Body()), ifc.area.db)
		if err != nil {
			t.Fatal(err)
		}
		o.install(ifc.area.db, l, 0, false)
	}
	return o
}

func TestOneAreaIsComputedWithoutAllocating(t *testing.T) {
	o := endOfLine(t, 100)
	if allocations := testing.AllocsPerRun(10, func() { o.Compute(0) }); allocations != 0 {
		t.Errorf("a computation allocates %v times", allocations)
	}
	if routes := len(o.table.Routes()); routes != 201 {
		t.Errorf("it found %d routes, want 201", routes)
	}
}

func BenchmarkComputeOneArea(b *testing.B) {
	o := endOfLine(b, 1000)
	for b.Loop() {
		o.Compute(0)
	}
}
