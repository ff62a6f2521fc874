package ospf

import (
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/ospf/wire"
)

// refusal remembers why a router's packets are being dropped, which is the
// first thing that anyone asks when an adjacency will not come up.
type refusal struct {
	addr, id wire.ID
	reason   string
	until    core.Time
}

func (ifc *iface) refuse(src netip.Addr, id wire.ID, reason error) {
	const most = 64 // so that forged senders cannot fill the memory
	o, addr := ifc.ospf, wire.IDOf(src)
	ifc.forgive(addr)
	if len(ifc.refusals) == most {
		ifc.refusals = slices.Delete(ifc.refusals, 0, 1)
	}
	// The sender's timers may be far slower than ours.
	const standardDead = 40e9
	ifc.refusals = append(ifc.refusals, refusal{addr, id, reason.Error(), o.now + max(o.config.Dead, standardDead)})
}

func (ifc *iface) forgive(addr wire.ID) {
	ifc.refusals = slices.DeleteFunc(ifc.refusals, func(r refusal) bool { return r.addr == addr })
}

// Report adds the neighbours, the databases and the search of each to a snapshot.
func (o *Instance) Report(now core.Time, state *core.State) {
	for _, ifc := range o.interfaces {
		state.Neighbors = append(state.Neighbors, ifc.report(now)...)
	}
	for _, a := range o.areas {
		state.Searches = append(state.Searches, o.search(a))
	}
	for db := range o.databases {
		entries := slices.DeleteFunc(slices.Clone(db.entries), func(e entry) bool { return e.lsa == nil })
		slices.SortFunc(entries, func(a, b entry) int { return a.Compare(b.Key) })
		for _, e := range entries {
			r := e.Report()
			r.Age = int(e.header(now).Age)
			if db.area != nil {
				r.Area = db.area.id.Addr()
			}
			state.Database = append(state.Database, r)
		}
	}
}

func (ifc *iface) report(now core.Time) []core.Neighbor {
	var rows []core.Neighbor
	row := func(addr, id wire.ID, s state, until core.Time) core.Neighbor {
		return core.Neighbor{Protocol: "ospf", Interface: ifc.Name, Addr: addr.Addr(), ID: id.Addr(), State: s.String(), Expires: until - now}
	}
	for _, n := range ifc.neighbors {
		r := row(n.addr, n.id, n.state, n.deadAt)
		switch {
		case n.addr == ifc.dr:
			r.Role = "DR"
		case n.addr == ifc.bdr:
			r.Role = "BDR"
		case ifc.Config.LAN:
			r.Role = "DROther"
		}
		rows = append(rows, r)
	}
	for _, r := range ifc.refusals {
		if now >= r.until {
			continue
		}
		at := slices.IndexFunc(ifc.neighbors, func(n *neighbor) bool { return n.addr == r.addr })
		if at < 0 {
			at, rows = len(rows), append(rows, row(r.addr, r.id, down, r.until))
		}
		rows[at].Reason = r.reason
	}
	return rows
}
