package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"routelab/router"
)

func (f file) families() router.Family { return cmp.Or(router.Family(f.IP), router.IPv4) }

// settle returns a prefix once it is sure to suit the router and its next hop, if
// it has one. "default" is IPv6's if that is the next hop's family, or the only one.
func (f file) settle(given prefix, via address) (netip.Prefix, error) {
	p, family := given.Prefix, router.IPv4
	if given.unsettled && (via.Is6() || !via.IsValid() && f.families() == router.IPv6) {
		p = router.IPv6.Default()
	}
	if p.Addr().Is6() {
		family = router.IPv6
	}
	switch {
	case !f.families().Has(family):
		return p, fmt.Errorf("%v is of a family that the router does not route; remove it, or set ip: dual", p)
	case via.IsValid() && via.Is6() != p.Addr().Is6():
		return p, fmt.Errorf("%v cannot be reached via %v; give a next hop of the same family", p, via)
	}
	return p, nil
}

// checkFamilies refuses an interface on which nothing would be routed, or whose key would protect nothing.
func checkFamilies(config *router.Config, ifc router.InterfaceConfig) error {
	switch on := config.FamiliesOn(ifc); {
	case on == 0:
		return errors.New("its ip is not the router's; remove it, or set the router's to ip: dual")
	case on != router.IPv6 || ifc.Auth.Type == router.AuthNone:
	case config.RIP != nil:
		return errors.New("RIPng has no authentication; set auth: {type: none}")
	case config.OSPF != nil && ifc.Auth.Type != router.AuthSHA256:
		return fmt.Errorf("OSPFv3 has no %s authentication; use hmac-sha-256", ifc.Auth.Type)
	}
	return nil
}
