package ospf

import (
	"reflect"
	"slices"

	"routelab/router/internal/core"
)

// Configure takes on new external routes and ranges, and keeps every adjacency.
// It changes nothing and reports false if anything else differs: neighbours must
// agree on timers and on which areas are stubs, so those need a new start.
func (o *Instance) Configure(config core.OSPFConfig) bool {
	rest := config
	rest.Areas, rest.Externals = o.config.Areas, o.config.Externals
	changesKind := func(a *area) bool { return config.Area(uint32(a.id)).Stub != a.config.Stub }
	if !reflect.DeepEqual(rest, o.config) || slices.ContainsFunc(o.areas, changesKind) {
		return false
	}
	o.adopt(config)
	o.stale = true
	o.reoriginate(badNews)
	return true
}

func (o *Instance) adopt(config core.OSPFConfig) {
	config.Externals = slices.DeleteFunc(slices.Clone(config.Externals), func(e core.External) bool {
		return core.FamilyOf(e.Prefix.Addr()) != o.format.Family
	})
	o.config = config
	for _, a := range o.areas {
		a.config = config.Area(uint32(a.id))
	}
}
