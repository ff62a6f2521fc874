package daemon

import (
	"net/netip"
	"slices"

	"routelab/router"
)

// family is the part of a router's configuration that concerns IPv4, or IPv6.
// Both daemons set each up apart, in almost the same words.
type family struct{ router.Config }

func (f family) isIPv6() bool { return f.IP == router.IPv6 }

// pick returns the word for this family.
func (f family) pick(ipv4, ipv6 string) string {
	if f.isIPv6() {
		return ipv6
	}
	return ipv4
}

func (f family) foreign(prefix netip.Prefix) bool { return prefix.Addr().Is6() != f.isIPv6() }

// families splits a configuration into those that it routes.
func families(config router.Config) (all []family) {
	for _, ip := range []router.Family{router.IPv4, router.IPv6} {
		if config.Families().Has(ip) {
			all = append(all, narrow(config, ip))
		}
	}
	return all
}

func narrow(config router.Config, ip router.Family) family {
	f := family{config}
	f.IP, f.Interfaces = ip, nil
	for _, ifc := range config.Interfaces {
		if f.isIPv6() && config.OSPF != nil {
			ifc.Auth = ifc.Auth.On(router.WireOSPF6)
		} else if f.isIPv6() {
			ifc.Auth = ifc.Auth.On(router.WireRIP6)
		}
		if config.FamiliesOn(ifc).Has(ip) {
			f.Interfaces = append(f.Interfaces, ifc)
		}
	}
	f.Static = without(config.Static, func(r router.StaticRoute) bool { return f.foreign(r.Prefix) })
	if config.OSPF != nil {
		f.OSPF = new(*config.OSPF)
		f.OSPF.Externals = without(f.OSPF.Externals, func(e router.External) bool { return f.foreign(e.Prefix) })
		f.OSPF.Areas = slices.Clone(f.OSPF.Areas)
		for i, area := range f.OSPF.Areas {
			f.OSPF.Areas[i].Ranges = without(area.Ranges, f.foreign)
		}
	}
	return f
}

func without[T any](list []T, unwanted func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(list), unwanted)
}
