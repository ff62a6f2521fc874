package bgp

import (
	"slices"

	"routelab/router/internal/core"
)

// Report implements core.Protocol.
func (b *Instance) Report(_ core.Time, state *core.State) {
	report := &core.BGPState{AS: b.config.AS, ID: b.id, Sessions: []core.BGPSession{}, Prefixes: []core.BGPPrefix{}}
	for _, p := range b.peers {
		report.Sessions = append(report.Sessions, p.report())
	}
	for dest, e := range b.entries {
		if len(e.paths) > 0 {
			report.Prefixes = append(report.Prefixes, core.BGPPrefix{Prefix: b.table.Dests.Key(core.Dest(dest)), Paths: b.explain(e.paths)})
		}
	}
	slices.SortFunc(report.Prefixes, func(a, b core.BGPPrefix) int { return a.Prefix.Compare(b.Prefix) })
	state.BGP = report
}

func (p *peer) report() core.BGPSession {
	s := core.BGPSession{
		Addr: p.Addr, AS: p.AS, State: p.state().String(), Client: p.Client, Reason: p.reason,
		Received: p.received, Sent: p.sent.Len(),
	}
	for _, c := range p.conns() {
		if c != nil && c.state >= openConfirm {
			s.ID = c.open.ID
		}
	}
	if p.state() == idle {
		s.Reason = p.noWay()
	}
	return s
}

// explain makes the choice again, and lists the paths by how long they lasted.
func (b *Instance) explain(paths []*path) []core.BGPPath {
	// The order in which paths came must not show in the report.
	paths = slices.SortedFunc(slices.Values(paths), func(a, b *path) int { return b.sender().Compare(a.sender()) })
	var rows []core.BGPPath
	if best := b.choose(paths, func(p *path, rule core.BGPRule) { rows = append(rows, p.report(rule)) }); best != nil {
		rows = append(rows, best.report(""))
	}
	slices.Reverse(rows)
	return rows
}

func (p *path) report(removedBy core.BGPRule) core.BGPPath {
	row := core.BGPPath{
		From: p.sender(), External: p.external(), NextHop: p.NextHop, ASPath: p.ASPath.Flat(), LocalPref: p.LocalPref, Origin: p.Origin.String(),
		MED: p.MED, Communities: p.Communities, RouterID: p.router, ClusterList: p.ClusterList,
		Best: removedBy == "", RemovedBy: removedBy,
	}
	if !p.own() {
		row.InnerCost = p.hop.Cost
	}
	return row
}
