package router

import (
	"fmt"
	"reflect"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/lldp"
	"routelab/router/internal/proto/ospf/wire"
	"routelab/router/internal/proto/rip"
)

// protocol is a protocol that is running, with the source of its routes.
type protocol struct {
	core.Protocol
	source Source
	// family says whose interfaces it is told of. BGP has none: it goes by the table.
	family Family
}

// Configure replaces the configuration. Changes take effect in place where a
// protocol allows it, and otherwise start that protocol again.
func (r *Router) Configure(now Time, config Config) {
	old := r.config
	r.config, r.unsynced = config, true
	if !reflect.DeepEqual(old.Load, config.Load) {
		r.resetMeter(now)
	}
	for _, family := range [...]Family{IPv4, IPv6} {
		r.configureInner(now, family, &old)
	}
	r.warnOfOpenLinks()
	r.configureBGP(now, old, config)
	r.configureOpenFlow(now, &old)
}

func (r *Router) stop(now Time, source Source, family Family) {
	if at := slices.IndexFunc(r.protocols, func(p protocol) bool { return p.source == source && p.family == family }); at >= 0 {
		r.protocols[at].Stop(now)
		r.protocols = slices.Delete(r.protocols, at, at+1)
		r.table.ColumnIn(family, source).Replace(nil)
	}
}

// Describe puts a routing packet into words, or says what is wrong with it.
func Describe(kind Wire, data []byte, names Namer) (Description, error) {
	switch kind {
	case WireOSPF:
		return wire.V2.Describe(data, names)
	case WireLLDP:
		return lldp.Describe(data, names)
	case WireOSPF6:
		return wire.V3.Describe(data, names)
	case WireRIP, WireRIP6:
		return rip.Describe(kind, data, names)
	}
	return Description{}, fmt.Errorf("packet kind %d is unknown", kind)
}
