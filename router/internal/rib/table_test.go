package rib

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"routelab/router/internal/core"
)

var (
	better   = &Source{ID: 201, Name: "better", Preference: 110}
	worse    = &Source{ID: 200, Name: "worse", Preference: 120}
	exterior = &Source{ID: 186, Name: "exterior", Preference: 200, Exterior: true}
)

// bench is a table with a forwarder that records what it is told.
type bench struct {
	*Table
	t     *testing.T
	calls []string
}

func newBench(t *testing.T) *bench { return &bench{Table: New(&core.Dests{}), t: t} }

func (b *bench) Install(r core.Route) {
	call := fmt.Sprintf("install %v from %d", r.Prefix, r.Source)
	for _, hop := range r.NextHops {
		call += fmt.Sprint(" link ", hop.Link)
	}
	b.calls = append(b.calls, call)
}

func (b *bench) Remove(r core.Route) {
	b.calls = append(b.calls, fmt.Sprintf("remove %v from %d", r.Prefix, r.Source))
}

func (b *bench) via(links ...int) Hops {
	var hops []core.NextHop
	for _, link := range links {
		hops = append(hops, core.NextHop{Link: link})
	}
	return b.Hops.Of(hops...)
}

func (b *bench) dest(prefix string) core.Dest { return b.Dests.Number(netip.MustParsePrefix(prefix)) }

func (b *bench) set(source *Source, prefix string, cost uint32, hops Hops) {
	b.For(source, core.FamilyOf(netip.MustParsePrefix(prefix).Addr())).Set(b.dest(prefix), Candidate{cost, hops})
}

func (b *bench) expectFlush(want ...string) {
	b.t.Helper()
	b.calls = nil
	if b.Flush(b); !slices.Equal(b.calls, want) || b.Pending() {
		b.t.Errorf("the forwarder was told %q, want %q; pending is %v", b.calls, want, b.Pending())
	}
}

func TestThePreferredSourceWinsWhateverTheCosts(t *testing.T) {
	b := newBench(t)
	b.set(worse, "10.0.0.0/8", 1, b.via(1))
	b.set(better, "10.0.0.0/8", 99, b.via(2))
	b.set(exterior, "10.0.0.0/8", 0, b.via(3))
	b.expectFlush("install 10.0.0.0/8 from 201 link 2")
	b.set(better, "10.0.0.0/8", 0, NoHops)
	b.expectFlush("install 10.0.0.0/8 from 200 link 1")
	b.set(Static, "10.0.0.0/8", 0, Discard)
	b.expectFlush("install 10.0.0.0/8 from 4")
	b.set(Connected, "10.0.0.0/8", 0, Local) // the kernel has its own route to a connected subnet
	b.expectFlush("remove 10.0.0.0/8 from 4")
}

func TestOnlyChangesOfNextHopsReachTheForwarder(t *testing.T) {
	b := newBench(t)
	b.set(better, "10.0.0.0/8", 1, b.via(1, 2))
	b.expectFlush("install 10.0.0.0/8 from 201 link 1 link 2")
	b.set(better, "10.0.0.0/8", 7, b.via(2, 1))
	b.set(worse, "10.0.0.0/8", 1, b.via(3))
	b.set(better, "11.0.0.0/8", 1, b.via(1))
	b.set(better, "11.0.0.0/8", 0, NoHops)
	b.expectFlush()
	if routes := b.Routes(); len(routes) != 1 || routes[0].Cost != 7 {
		t.Errorf("the routes are %v, want one of cost 7", routes)
	}
}

func TestASourceHasATableForEachFamily(t *testing.T) {
	b := newBench(t)
	b.set(better, "2001:db8::/32", 1, b.via(1))
	b.set(better, "10.0.0.0/8", 1, b.via(1))
	b.expectFlush("install 2001:db8::/32 from 201 link 1", "install 10.0.0.0/8 from 201 link 1")
	b.For(better, core.IPv4).Replace(map[core.Dest]Candidate{b.dest("9.0.0.0/8"): {1, b.via(2)}})
	b.expectFlush("remove 10.0.0.0/8 from 201", "install 9.0.0.0/8 from 201 link 2")
	if routes := b.Routes(); len(routes) != 2 || !routes[0].Prefix.Addr().Is4() || !routes[1].Prefix.Addr().Is6() {
		t.Errorf("the routes are %v, want one of IPv4 and then one of IPv6", routes)
	}
}

func TestMarkedRoutesAreInstalledAgain(t *testing.T) {
	b := newBench(t)
	b.set(better, "10.0.0.0/8", 1, b.via(1, 2))
	b.set(better, "11.0.0.0/8", 1, b.via(3))
	b.Flush(b)
	b.MarkForReinstall(2)
	b.expectFlush("install 10.0.0.0/8 from 201 link 1 link 2")
	b.MarkForReinstall(AnyLink)
	b.set(better, "10.0.0.0/8", 0, NoHops)
	b.expectFlush("remove 10.0.0.0/8 from 201", "install 11.0.0.0/8 from 201 link 3")
	b.expectFlush()
}

func TestLookupIGPFindsTheLongestMatchThatIsNotExterior(t *testing.T) {
	b := newBench(t)
	b.set(better, "10.0.0.0/8", 8, b.via(1))
	before := b.IGPRevision()
	b.set(worse, "10.1.0.0/16", 16, b.via(1))
	after := b.IGPRevision()
	b.set(worse, "10.1.0.0/16", 16, b.via(1))
	b.set(exterior, "10.1.1.0/24", 24, b.via(1))
	b.set(exterior, "0.0.0.0/0", 1, b.via(1))
	if before == after || b.IGPRevision() != after {
		t.Errorf("the revisions are %d, %d and %d, want only the IGP's change to count", before, after, b.IGPRevision())
	}
	for addr, cost := range map[string]uint32{"10.2.0.1": 8, "10.1.1.1": 16, "11.0.0.1": 0, "2001:db8::1": 0} {
		if got := b.LookupIGP(netip.MustParseAddr(addr)); got.Cost != cost || (got.Hops == NoHops) != (cost == 0) {
			t.Errorf("the route to %s is %v, want cost %d", addr, got, cost)
		}
	}
}

func TestALargeFlushInstallsEachRouteOnce(t *testing.T) {
	for _, source := range []*Source{better, exterior} { // each has its own order
		b := newBench(t)
		var want []string
		for i := range 5 * manyChanges {
			prefix := fmt.Sprintf("10.%d.%d.0/24", i/256, i%256)
			b.set(source, prefix, 1, Discard)
			want = append(want, fmt.Sprintf("install %s from %d", prefix, source.ID))
		}
		if b.Flush(b); slices.Equal(b.calls, want) {
			t.Errorf("the %s routes were installed in order of address, which is slow in Linux", source.Name)
		}
		slices.Sort(want)
		if slices.Sort(b.calls); !slices.Equal(b.calls, want) {
			t.Errorf("the %d calls do not install each of the %d %s routes once", len(b.calls), len(want), source.Name)
		}
	}
}

func TestUnionOfNextHops(t *testing.T) {
	b := newBench(t)
	for _, c := range [][3]Hops{
		{b.via(1, 2), b.via(3, 2, 2), b.via(1, 2, 3)},
		{b.via(1), NoHops, b.via(1)},
		{b.via(1), Discard, Discard},
		{b.via(1), Local, Local},
		{Discard, Local, Local},
	} {
		if ab, ba := b.Hops.Union(c[0], c[1]), b.Hops.Union(c[1], c[0]); ab != c[2] || ba != c[2] {
			t.Errorf("the unions of sets %d and %d are %d and %d, want %d", c[0], c[1], ab, ba, c[2])
		}
	}
}
