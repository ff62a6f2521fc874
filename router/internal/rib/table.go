// Package rib is a router's route table. Each protocol offers its routes; the
// table chooses between them and passes only the differences to the kernel.
package rib

import (
	"slices"

	"routelab/router/internal/core"
)

// Forwarder is the table that packets are really forwarded by.
type Forwarder interface {
	// Install adds a route, or replaces the one to the same prefix.
	Install(core.Route)
	// Remove takes out the route with this prefix and source.
	Remove(core.Route)
}

// preference lists the sources from the most trusted to the least. OSPF and RIP
// run once for each family, and their second columns are for IPv6. BGP comes last,
// internal or external, so that no other AS can draw away an AS's inner traffic.
var preference = [...]core.Source{
	core.SourceConnected, core.SourceStatic, core.SourceOSPF, core.SourceRIP, core.SourceOSPF, core.SourceRIP, core.SourceSDN, core.SourceBGP,
}

// Offer is one source's route to one destination. The zero Offer is no route.
type Offer struct {
	Cost uint32
	Hops Hops
}

// installed is what the forwarder was last told of a destination.
type installed struct {
	hops   Hops
	source core.Source
	// doubtful means that the forwarder may have lost the route since.
	doubtful bool
}

// Table holds every source's routes.
type Table struct {
	Dests *core.Dests
	Hops  HopSets

	columns   [len(preference)]Column
	installed []installed
	changed   core.Set[core.Dest]
	// innerRevision counts the changes to every column but BGP's.
	innerRevision uint64
}

// Column is one source's part of the table.
type Column struct {
	*Table
	offers []Offer
}

// New returns an empty table.
func New(dests *core.Dests) *Table {
	t := &Table{Dests: dests, Hops: newHopSets()}
	for i := range t.columns {
		t.columns[i].Table = t
	}
	return t
}

// Column returns the part of the table that a source writes to.
func (t *Table) Column(source core.Source) *Column {
	return &t.columns[slices.Index(preference[:], source)]
}

// ColumnIn returns the part of the table that OSPF or RIP writes to for one family.
func (t *Table) ColumnIn(family core.Family, source core.Source) *Column {
	at := slices.Index(preference[:], source)
	if family == core.IPv6 {
		at += 1 + slices.Index(preference[at+1:], source)
	}
	return &t.columns[at]
}

// Get returns the source's route to a destination.
func (c *Column) Get(dest core.Dest) Offer {
	if int(dest) < len(c.offers) {
		return c.offers[dest]
	}
	return Offer{}
}

// Set records the source's route to a destination.
func (c *Column) Set(dest core.Dest, offer Offer) {
	if c.Get(dest) != offer {
		c.offers = core.Grow(c.offers, c.Dests.Len())
		c.offers[dest] = offer
		c.changed.Add(dest)
		if c != &c.columns[len(preference)-1] {
			c.innerRevision++
		}
	}
}

// Replace makes offers the source's only routes.
func (c *Column) Replace(offers map[core.Dest]Offer) {
	for dest := range c.offers {
		c.Set(core.Dest(dest), offers[core.Dest(dest)])
	}
	for dest, offer := range offers {
		c.Set(dest, offer)
	}
}

// best returns the offer of the most trusted source that has one.
func (t *Table) best(dest core.Dest) (core.Source, Offer) {
	for i := range t.columns {
		if offer := t.columns[i].Get(dest); offer.Hops != NoHops {
			return preference[i], offer
		}
	}
	return 0, Offer{}
}

func (t *Table) route(dest core.Dest, source core.Source, offer Offer) core.Route {
	return core.Route{Prefix: t.Dests.Key(dest), Source: source, Cost: offer.Cost, NextHops: t.Hops.List(offer.Hops)}
}

// Pending reports whether Flush has anything to look at.
func (t *Table) Pending() bool { return t.changed.Len() > 0 }

// Flush brings the forwarder up to date.
func (t *Table) Flush(to Forwarder) {
	t.installed = core.Grow(t.installed, t.Dests.Len())
	for dest := range t.flushOrder() {
		source, offer := t.best(dest)
		var want installed
		if offer.Hops > Local {
			want = installed{hops: offer.Hops, source: source}
		}
		switch have := t.installed[dest]; {
		case want == have:
		case want.hops == NoHops:
			to.Remove(t.route(dest, have.source, Offer{}))
		default:
			to.Install(t.route(dest, source, offer))
		}
		t.installed[dest] = want
	}
	t.changed.Clear()
}

// AnyLink makes Doubt apply to every route.
const AnyLink = -1

// Doubt makes the next Flush write the routes through a link again. The kernel
// drops them without a word when the link is set down.
func (t *Table) Doubt(link int) {
	for dest := range t.installed {
		if have := &t.installed[dest]; have.hops != NoHops && (link == AnyLink || t.Hops.Uses(have.hops, link)) {
			have.doubtful = true
			t.changed.Add(core.Dest(dest))
		}
	}
}

// Routes returns the chosen routes in order of prefix.
func (t *Table) Routes() []core.Route {
	var routes []core.Route
	for dest := range core.Dest(t.Dests.Len()) {
		if source, offer := t.best(dest); offer.Hops != NoHops {
			routes = append(routes, t.route(dest, source, offer))
		}
	}
	slices.SortFunc(routes, func(a, b core.Route) int { return a.Prefix.Compare(b.Prefix) })
	return routes
}
