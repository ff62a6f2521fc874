package bgp

import (
	"cmp"
	"net/netip"
	"time"

	"routelab/router/internal/proto/bgp/wire"
)

// Config sets up BGP. The router's ID is its BGP identifier and, on a route
// reflector, its cluster ID.
type Config struct {
	AS        uint32
	Neighbors []Neighbor
	Announce  []Announcement
	// Hold is how long a neighbour may stay silent. It is a whole number of seconds, at
	// least 3, or 0 for no limit. Three keepalives are sent in each hold time.
	Hold time.Duration
	// Retry is the longest wait between two attempts to connect.
	Retry time.Duration
}

// Standard returns the timers of RFC 4271, section 10.
func Standard() Config { return Config{Hold: 90 * time.Second, Retry: 120 * time.Second} }

// Neighbor is one session. It carries the routes of its addresses' family,
// so a neighbour for both IPv4 and IPv6 is listed twice.
type Neighbor struct {
	// Addr is the neighbour's address. In eBGP it must be on one of the router's links. In
	// iBGP it may be any address that an IGP route leads to.
	Addr netip.Addr
	// Local is the session's source address. If it is invalid, the address of the
	// interface toward Addr is used.
	Local netip.Addr
	// AS makes the session iBGP if it is the router's own.
	AS uint32
	// Client makes the router this iBGP neighbour's route reflector.
	Client bool
	// NextHopSelf gives Local as the next hop of routes learnt by eBGP, so that the IGP
	// need not carry the links to other ASes. Reflected routes keep their next hop.
	NextHopSelf    bool
	Import, Export Policy
	// Hold and Retry override the router's timers, unless they are 0.
	Hold, Retry time.Duration
}

// TimersOf returns the timers in force toward a neighbour.
func (c *Config) TimersOf(n Neighbor) (hold, retry time.Duration) {
	return cmp.Or(n.Hold, c.Hold), cmp.Or(n.Retry, c.Retry)
}

// Announcement is a prefix that the router originates for as long as it runs.
// The router prefers it to every path that it learns.
type Announcement struct {
	Prefix netip.Prefix
	// Discard installs a route that drops the packets which match no more specific route.
	// A connected, static or IGP route to the same prefix is preferred to it.
	Discard bool
	// LocalPref is what iBGP neighbours are told. 0 means DefaultLocalPref.
	LocalPref   uint32
	Communities []wire.Community
}

// DefaultLocalPref is the local preference of a path that no policy has given one.
const DefaultLocalPref = 100

// Policy filters and changes the paths that cross a session in one direction.
// Its fields apply in their order here. The zero Policy passes everything.
type Policy struct {
	// Prefixes are tried in turn, and the first that matches decides. A prefix that matches none passes.
	Prefixes []PrefixRule
	// DenyCommunities stops a path that carries any of them.
	DenyCommunities                   []wire.Community
	RemoveCommunities, AddCommunities []wire.Community
	// LocalPref, unless 0, is set on import.
	LocalPref uint32
	// Prepend is the number of extra copies of the router's AS that are put in the AS path
	// on export by eBGP.
	Prepend int
	// MED, unless 0, is set on export. A path without one counts as having 0.
	MED uint32
}

// PrefixRule matches Prefix and the prefixes within it that are at most MaxLen
// long. With a MaxLen of 0 it matches Prefix alone.
type PrefixRule struct {
	Prefix netip.Prefix
	MaxLen int
	Deny   bool
}

// Matches reports whether the rule applies to a prefix.
func (r PrefixRule) Matches(p netip.Prefix) bool {
	return p.Bits() >= r.Prefix.Bits() && p.Bits() <= max(r.MaxLen, r.Prefix.Bits()) && r.Prefix.Contains(p.Addr())
}
