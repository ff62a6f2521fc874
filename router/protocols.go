package router

import (
	"fmt"
	"reflect"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/ospf"
	"routelab/router/internal/ospf/wire"
	"routelab/router/internal/rip"
)

// protocol is a protocol that is running, with the source of its routes.
type protocol struct {
	core.Protocol
	source Source
	// family says whose interfaces it is told of.
	family Family
}

// Configure replaces the configuration. Changes to interfaces take effect in
// place; a protocol whose own settings have changed starts again.
func (r *Router) Configure(now Time, config Config) {
	old := r.config
	r.config, r.unsynced = config, true
	if !reflect.DeepEqual(old.Load, config.Load) {
		r.resetMeter(now)
	}
	if old.ID != config.ID || !reflect.DeepEqual(old.OSPF, config.OSPF) {
		r.stop(now, SourceOSPF)
		if config.OSPF != nil {
			instance := ospf.New(wire.IDOf(config.ID), *config.OSPF, &r.env, r.pool.ospf, r.table.Column(SourceOSPF))
			r.protocols = append(r.protocols, protocol{instance, SourceOSPF, IPv4})
		}
	}
	if !reflect.DeepEqual(old.RIP, config.RIP) {
		r.stop(now, SourceRIP)
		if config.RIP != nil {
			r.protocols = append(r.protocols, protocol{rip.New(*config.RIP, &r.env, r.table.Column(SourceRIP)), SourceRIP, IPv4})
		}
	}
	r.configureBGP(now, old, config)
}

func (r *Router) stop(now Time, source Source) {
	if at := slices.IndexFunc(r.protocols, func(p protocol) bool { return p.source == source }); at >= 0 {
		r.protocols[at].Stop(now)
		r.protocols = slices.Delete(r.protocols, at, at+1)
		r.table.Column(source).Replace(nil)
	}
}

// Describe puts a routing packet into words, or says what is wrong with it.
func Describe(kind Wire, data []byte, names Namer) (Description, error) {
	switch kind {
	case WireOSPF:
		return wire.Describe(data, names)
	case WireRIP:
		return rip.Describe(data, names)
	}
	return Description{}, fmt.Errorf("packet kind %d is unknown", kind)
}
