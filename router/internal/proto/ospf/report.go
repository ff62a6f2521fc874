package ospf

import (
	"slices"

	"routelab/router/internal/core"
)

// Report adds the neighbours, the databases and the search of each to a snapshot.
func (o *Instance) Report(now core.Time, state *core.State) {
	o.reportPaths(state.Routes)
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
			if db.iface != nil {
				r.Interface = db.iface.Name
			}
			state.Database = append(state.Database, r)
		}
	}
}

func (ifc *iface) report(now core.Time) []core.Neighbor {
	var rows []core.Neighbor
	for _, n := range ifc.neighbors {
		r := core.Neighbor{
			Protocol: "ospf", Interface: ifc.Name, Addr: n.ip,
			ID: n.id.Addr(), State: n.state.String(), Expires: n.deadAt - now,
		}
		// The side with the smaller MTU refuses the other, which can only guess as much.
		if (n.state == exStart || n.state == exchange) && n.mtu != 0 && n.mtu < ifc.MTU {
			r.Reason = n.mtuMismatch().Error()
		}
		switch {
		case n.handle == ifc.dr:
			r.Role = "DR"
		case n.handle == ifc.bdr:
			r.Role = "BDR"
		case ifc.Config.LAN:
			r.Role = "DROther"
		}
		rows = append(rows, r)
	}
	return ifc.refusals.Explain(rows, "ospf", ifc.Name, now)
}

// keepPaths remembers how each route came about, unless all came about alike.
func (o *Instance) keepPaths() {
	o.paths = o.paths[:0]
	if o.isBorder() || o.external.beyond.Len() > 0 || len(o.areas) == 1 && o.areas[0].db.beyond.Len() > 0 {
		o.paths = append(o.paths, o.pool.paths...)
	}
}

func (o *Instance) reportPaths(routes []core.Route) {
	for i, route := range routes {
		if dest, _ := o.pool.dests.Find(route.Prefix); route.Source == core.SourceOSPF && int(dest) < len(o.paths) && o.paths[dest].exists() {
			routes[i].Path = o.paths[dest].report()
		}
	}
}

func (p path) report() *core.Path {
	names := [...]string{intraArea: "intra-area", ownRange: "range", interArea: "inter-area", external1: "external-1", external2: "external-2"}
	switch p.kind {
	case ownExternal:
		return nil
	case external1, external2:
		return &core.Path{Type: names[p.kind], ExternalCost: p.outer}
	default:
		return &core.Path{Type: names[p.kind], Area: p.area.Addr()}
	}
}
