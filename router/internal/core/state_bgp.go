package core

import "net/netip"

// BGPState is BGP's part of a snapshot.
type BGPState struct {
	AS       uint32       `json:"as"`
	ID       netip.Addr   `json:"id"`
	Sessions []BGPSession `json:"sessions"`
	// Prefixes are in order.
	Prefixes []BGPPrefix `json:"prefixes"`
}

// BGPSession is the state of one configured neighbour.
type BGPSession struct {
	Addr netip.Addr `json:"address"`
	AS   uint32     `json:"as"`
	// ID is known once the neighbour's OPEN has come.
	ID netip.Addr `json:"id,omitzero"`
	// State is "Idle", "Connect", "Active", "OpenSent", "OpenConfirm" or "Established".
	State  string `json:"state"`
	Client bool   `json:"client,omitempty"`
	// Reason says why a session is not established.
	Reason string `json:"reason,omitempty"`
	// Received and Sent count the prefixes that stand announced in each direction.
	Received int `json:"received"`
	Sent     int `json:"sent"`
}

// BGPPrefix is all the paths to one prefix. The chosen one, if any, is first.
type BGPPrefix struct {
	Prefix netip.Prefix `json:"prefix"`
	Paths  []BGPPath    `json:"paths"`
}

// BGPPath is one candidate, as the import policy left it.
type BGPPath struct {
	// From is the neighbour's address, and is invalid in the router's own announcement.
	From netip.Addr `json:"from,omitzero"`
	// External means learnt by eBGP.
	External bool       `json:"external"`
	NextHop  netip.Addr `json:"next_hop,omitzero"`
	// ASPath starts with the nearest AS.
	ASPath    []uint32 `json:"as_path"`
	LocalPref uint32   `json:"local_pref"`
	// Origin is "igp", "egp" or "incomplete".
	Origin      string      `json:"origin"`
	MED         uint32      `json:"med"`
	Communities []Community `json:"communities,omitempty"`
	// InnerCost is the cost of the inner route to NextHop.
	InnerCost uint32 `json:"inner_cost"`
	// RouterID is the neighbour's, or the originator's if the path was reflected.
	RouterID    netip.Addr   `json:"router_id"`
	ClusterList []netip.Addr `json:"cluster_list,omitempty"`
	Best        bool         `json:"best"`
	// RemovedBy is empty in the best path alone.
	RemovedBy BGPRule `json:"removed_by,omitempty"`
}

// BGPRule is a reason for a path not to be chosen.
type BGPRule string

// The rules, in the order in which they apply. The first three keep a path from
// standing at all. Each of the rest removes the paths that another beats.
const (
	RuleLoop        BGPRule = "loop"         // it has been through this AS, router or cluster
	RuleFilter      BGPRule = "filter"       // the import policy denies it
	RuleUnreachable BGPRule = "unreachable"  // no inner route leads to its next hop
	RuleOwn         BGPRule = "own"          // the router's own announcement wins
	RuleLocalPref   BGPRule = "local-pref"   // highest
	RuleASPath      BGPRule = "as-path"      // shortest
	RuleOrigin      BGPRule = "origin"       // igp, then egp, then incomplete
	RuleMED         BGPRule = "med"          // lowest, among paths through the same next AS
	RuleExternal    BGPRule = "ebgp"         // eBGP over iBGP
	RuleInnerCost   BGPRule = "inner-cost"   // the nearest exit: hot potato
	RuleRouterID    BGPRule = "router-id"    // lowest
	RuleClusterList BGPRule = "cluster-list" // shortest
	RuleAddress     BGPRule = "address"      // the neighbour's, lowest
)
