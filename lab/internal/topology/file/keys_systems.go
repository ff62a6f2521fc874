package file

import (
	"math"
	"strconv"

	"routelab/lab/internal/topology"
)

func asSchema() object {
	return either(object{{"type", "integer"}, {"minimum", 1}, {"maximum", int64(topology.MaxASN)}}, matching(`^([Aa][Ss] ?)?[0-9]+$`))
}

func asNumber(n topology.ASN) any { return int64(n) }

func systemKeys() []key[topology.System] {
	type system = topology.System
	return []key[system]{
		{"routing", "The protocol inside the AS.", oneOf(topology.IGPs()...), func(s system) any { return string(s.Routing) }},
		{"providers", "The ASes that it buys transit from.", oneOrMany(asSchema()), func(s system) any { return listOf(s.Providers, asNumber) }},
		{"peers", "The ASes that it trades its customers' routes with.", oneOrMany(asSchema()), func(s system) any { return listOf(s.Peers, asNumber) }},
		{"reflectors", "Its route reflectors. With none, iBGP is a full mesh.", oneOrMany(nameSchema()), func(s system) any { return words(s.Reflectors) }},
	}
}

// systems leaves out those that have no settings, as their routers name them.
func systems(all []topology.System) (o object) {
	for _, s := range all {
		if settings := write(systemKeys(), s); settings != nil {
			o = append(o, member{strconv.FormatUint(uint64(s.Number), 10), settings})
		}
	}
	return o
}

func speakerKeys() []key[topology.Node] {
	type node = topology.Node
	return []key[node]{
		{"as", "The number of its autonomous system.", asSchema(), func(n node) any { return asNumber(n.AS) }},
		{"announce", "Further prefixes that it originates in BGP.", oneOrMany(either(oneOf("default"), prefixSchema())), func(n node) any { return listOf(n.Announces, prefix) }},
		{"neighbors", "Its policy toward routers of other ASes, by their names.", byName(mapOf(policyKeys())), func(n node) any { return policies(n.Policies) }},
	}
}

func policyKeys() []key[topology.Policy] {
	type policy = topology.Policy
	filter := oneOrMany(matching(`^(permit|deny) +(any|(default|[0-9A-Fa-f.:]+/[0-9]+)( +exact)?)$`))
	rule := func(r topology.Rule) any { return r.String() }
	return []key[policy]{
		{"local_pref", "The rank of the neighbour's routes: the highest wins.", whole(1, math.MaxInt32), func(p policy) any { return int(p.LocalPref) }},
		{"med", "The MED sent to it: the lowest draws the traffic.", whole(0, math.MaxInt32), func(p policy) any { return int(p.MED) }},
		{"prepend", "How often the own AS is repeated in paths sent to it.", whole(0, topology.MaxPrepend), func(p policy) any { return p.Prepend }},
		{"import", "Rules for its routes, such as deny 192.0.2.0/24.", filter, func(p policy) any { return listOf(p.Import, rule) }},
		{"export", "Rules for the routes sent to it.", filter, func(p policy) any { return listOf(p.Export, rule) }},
	}
}

func policies(all []topology.Policy) (o object) {
	for _, policy := range all {
		o = append(o, member{policy.Neighbor, write(policyKeys(), policy)})
	}
	return o
}
