package router

import (
	"reflect"

	"routelab/router/internal/proto/ospf"
	"routelab/router/internal/proto/ospf/wire"
	"routelab/router/internal/proto/rip"
)

// configureInner starts, restarts or stops one family's OSPF and RIP.
func (r *Router) configureInner(now Time, family Family, old *Config) {
	config := &r.config
	on := config.Families().Has(family)
	switched := on != old.Families().Has(family)
	if switched || old.ID != config.ID || !reflect.DeepEqual(old.OSPF, config.OSPF) && !r.adjustOSPF(family) {
		if r.stop(now, SourceOSPF, family); on && config.OSPF != nil {
			pool := r.pool.ospf
			if family == IPv6 {
				pool = r.pool.ospf6
			}
			instance := ospf.New(wire.IDOf(config.ID), *config.OSPF, &r.env, pool, r.table.ColumnIn(family, SourceOSPF))
			r.protocols = append(r.protocols, protocol{instance, SourceOSPF, family})
		}
	}
	if switched || !reflect.DeepEqual(old.RIP, config.RIP) {
		if r.stop(now, SourceRIP, family); on && config.RIP != nil {
			instance := rip.New(family, *config.RIP, &r.env, r.table.ColumnIn(family, SourceRIP))
			r.protocols = append(r.protocols, protocol{instance, SourceRIP, family})
		}
	}
}

// adjustOSPF reports whether a running OSPF could take on the new settings in place.
func (r *Router) adjustOSPF(family Family) bool {
	for _, p := range r.protocols {
		if instance, ok := p.Protocol.(*ospf.Instance); ok && p.family == family {
			return r.config.OSPF != nil && instance.Configure(*r.config.OSPF)
		}
	}
	return false
}

// warnOfOpenLinks says so if a key that protects IPv4's routing cannot protect IPv6's.
func (r *Router) warnOfOpenLinks() {
	for _, ifc := range r.config.Interfaces {
		if ifc.Passive || ifc.Auth.Type == AuthNone || !r.config.FamiliesOn(ifc).Has(IPv6) {
			continue
		}
		if r.config.RIP != nil || r.config.OSPF != nil && ifc.Auth.On(WireOSPF6).Type == AuthNone {
			r.env.Log.Warn("IPv6 routing is not authenticated", "interface", ifc.Name, "reason", "OSPFv3 takes only hmac-sha-256, and RIPng nothing")
		}
	}
}
