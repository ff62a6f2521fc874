package agent

import (
	"maps"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow"
	"routelab/router/internal/proto/openflow/wire"
)

type group struct {
	wire.Group
	since core.Time
}

func (a *Instance) changeGroup(now core.Time, from *openflow.Channel, body []byte) error {
	c, err := wire.ParseGroupChange(body)
	if err != nil {
		return err
	}
	for _, bucket := range c.Buckets {
		if err := a.checkOutput(bucket); err != nil {
			return err
		}
	}
	switch _, exists := a.groups[c.ID]; {
	case c.Command == wire.DeleteGroup:
		a.deleteGroups(now, from, c.ID)
	case c.Command == wire.AddGroup && exists:
		return wire.GroupExists
	case c.Command == wire.ModifyGroup && !exists:
		return wire.UnknownGroup
	case !exists && len(a.groups) == maxGroups:
		return wire.OutOfGroups
	default:
		a.groups[c.ID] = group{c.Group, now}
	}
	a.stale = true
	return nil
}

// deleteGroups takes their flows with them (6.5).
func (a *Instance) deleteGroups(now core.Time, from *openflow.Channel, id uint32) {
	maps.DeleteFunc(a.groups, func(other uint32, _ group) bool { return id == other || id == wire.AllGroups })
	for match, list := range a.flows.all {
		for _, f := range slices.Backward(*list) {
			if f.action.Grouped && (id == f.action.Group || id == wire.AllGroups) {
				a.alter(now, from, new(f.export(now, match).Change(wire.DeleteStrict)), match, list)
			}
		}
	}
}

func (a *Instance) sortedGroups() (groups []group) {
	for _, id := range slices.Sorted(maps.Keys(a.groups)) {
		groups = append(groups, a.groups[id])
	}
	return groups
}

func (a *Instance) groupUse(now core.Time, id uint32) (uses []wire.GroupUse) {
	flows := map[uint32]int{}
	for _, f := range a.flows.list(now) {
		if f.Action.Grouped {
			flows[f.Action.Group]++
		}
	}
	for _, g := range a.sortedGroups() {
		if id == g.ID || id == wire.AllGroups {
			uses = append(uses, wire.GroupUse{Group: g.Group, Flows: flows[g.ID], Age: now - g.since})
		}
	}
	return uses
}
