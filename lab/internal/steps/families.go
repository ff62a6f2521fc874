package steps

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/topology"
)

func ipv6Flag(flags *pflag.FlagSet, ipv6 *bool) {
	flags.BoolVarP(ipv6, "ipv6", "6", false, "use IPv6 (default IPv4, unless a node lacks that)")
}

// shownFamily reports whether to show what a node holds of IPv6, rather than of IPv4.
func shownFamily(t *topology.Topology, name string, asked bool) (ipv6 bool, err error) {
	node, err := engine.Lookup(t, name)
	if err != nil {
		return false, err
	}
	if asked {
		return true, engine.RequireIPv6(t, node)
	}
	return !t.Speaks(node, topology.IPv4), nil
}

// beside writes an IPv6 address or prefix, unless there is none or it is the only one.
func beside[T interface {
	netip.Addr | netip.Prefix
	fmt.Stringer
}](first, ipv6 T) string {
	if ipv6 == first || ipv6 == *new(T) {
		return ""
	}
	return ipv6.String()
}

// keepFamily leaves only one family in an inspection.
func keepFamily(in *engine.Inspection, ipv6 bool) {
	in.Neighbors = slices.DeleteFunc(in.Neighbors, func(n engine.Neighbor) bool { return n.Addr.Is6() != ipv6 })
	in.Database = slices.DeleteFunc(in.Database, func(lsa engine.LSA) bool { return lsa.IPv6 != ipv6 })
	in.Vectors = slices.DeleteFunc(in.Vectors, func(v engine.Vector) bool { return v.IPv6 != ipv6 })
	// A name stands for a prefix of each family.
	listed := map[string]bool{}
	in.Destinations = slices.DeleteFunc(in.Destinations, func(name string) bool {
		again := listed[name]
		listed[name] = true
		return again || !slices.ContainsFunc(in.Vectors, func(v engine.Vector) bool {
			_, known := v.Distances[name]
			return known
		})
	})
	if bgp := in.BGP; bgp != nil {
		bgp.Sessions = slices.DeleteFunc(bgp.Sessions, func(s engine.BGPSession) bool { return s.Addr.Is6() != ipv6 })
		bgp.Prefixes = slices.DeleteFunc(bgp.Prefixes, func(p engine.BGPPrefix) bool { return p.Prefix.Addr().Is6() != ipv6 })
	}
}
