package daemon

import (
	"net/netip"
	"slices"

	"routelab/router"
)

// inner returns a configuration as the inner protocol sees it, and the names of the border links that it leaves out.
func inner(config router.Config) (_ router.Config, borders []string) {
	config.Interfaces = slices.DeleteFunc(slices.Clone(config.Interfaces), func(ifc router.InterfaceConfig) bool {
		if ifc.Border {
			borders = append(borders, ifc.Name)
		}
		return ifc.Border
	})
	return config, borders
}

// familyName is what both daemons call an address's family.
func familyName(addr netip.Addr) string {
	if addr.Is4() {
		return "ipv4"
	}
	return "ipv6"
}

// bgpFamilies names the families in which a router has neighbours or announcements.
func bgpFamilies(bgp *router.BGPConfig) (names []string) {
	for _, n := range bgp.Neighbors {
		names = append(names, familyName(n.Addr))
	}
	for _, a := range bgp.Announce {
		names = append(names, familyName(a.Prefix.Addr()))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// announced returns the announcements of one family.
func announced(bgp *router.BGPConfig, family string) []router.Announcement {
	return slices.DeleteFunc(slices.Clone(bgp.Announce), func(a router.Announcement) bool { return familyName(a.Prefix.Addr()) != family })
}

// rulesFor returns the prefix rules that can match the routes of one family.
func rulesFor(policy router.Policy, family string) []router.PrefixRule {
	return slices.DeleteFunc(slices.Clone(policy.Prefixes), func(r router.PrefixRule) bool { return familyName(r.Prefix.Addr()) != family })
}
