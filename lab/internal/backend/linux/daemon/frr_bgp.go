package daemon

import (
	"cmp"
	"fmt"
	"strings"

	"routelab/router"
)

// FRR would rank eBGP above the inner protocols. These distances put the
// discard routes of a router's own prefixes after those, and all of BGP last.
const frrDiscardDistance, frrBGPDistance = 190, 200

func frrBGP(config router.Config) string {
	var l lines
	bgp := config.BGP
	l.add("bgp route-map delay-timer 1")
	for _, a := range bgp.Announce {
		l.add("route-map own-%s permit 1", a.Prefix)
		l.add(" set local-preference %d", cmp.Or(a.LocalPref, router.DefaultLocalPref))
		frrAddCommunities(&l, a.Communities)
		l.add("exit")
	}
	for _, n := range bgp.Neighbors {
		frrPolicy(&l, fmt.Sprint("from-", n.Addr), n.Import, familyName(n.Addr), bgp.AS)
		frrPolicy(&l, fmt.Sprint("to-", n.Addr), n.Export, familyName(n.Addr), bgp.AS)
	}
	l.add("router bgp %d", bgp.AS)
	l.add(" bgp router-id %s", config.ID)
	l.add(" bgp log-neighbor-changes")
	l.add(" no bgp default ipv4-unicast")
	l.add(" no bgp network import-check")
	l.add(" bgp deterministic-med")
	l.add(" bgp bestpath compare-routerid")
	l.add(" coalesce-time 0")
	l.add(" timers bgp %d %d", seconds(bgp.Hold, 0)/3, seconds(bgp.Hold, 0))
	for _, n := range bgp.Neighbors {
		l.add(" neighbor %s remote-as %d", n.Addr, n.AS)
		hold, retry := bgp.TimersOf(n)
		if hold != bgp.Hold {
			l.add(" neighbor %s timers %d %d", n.Addr, seconds(hold, 0)/3, seconds(hold, 0))
		}
		l.add(" neighbor %s timers connect %d", n.Addr, seconds(retry, 1))
		if n.Local.IsValid() {
			l.add(" neighbor %s update-source %s", n.Addr, n.Local)
		}
	}
	for _, family := range bgpFamilies(bgp) {
		frrFamily(&l, bgp, family)
	}
	l.add("exit")
	return l.String()
}

func frrFamily(l *lines, bgp *router.BGPConfig, family string) {
	l.add(" address-family %s unicast", family)
	l.add("  maximum-paths 1")
	l.add("  maximum-paths ibgp 1")
	l.add("  distance bgp %d %[1]d %[1]d", frrBGPDistance)
	for _, a := range announced(bgp, family) {
		l.add("  network %s route-map own-%[1]s", a.Prefix)
	}
	for _, n := range bgp.Neighbors {
		if familyName(n.Addr) != family {
			continue
		}
		l.add("  neighbor %s activate", n.Addr)
		l.add("  neighbor %s route-map from-%[1]s in", n.Addr)
		l.add("  neighbor %s route-map to-%[1]s out", n.Addr)
		if n.NextHopSelf || n.AS != bgp.AS {
			l.add("  neighbor %s next-hop-self", n.Addr)
		}
		if n.Client {
			l.add("  neighbor %s route-reflector-client", n.Addr)
		}
	}
	l.add(" exit")
}

// frrPolicy writes a route map. It always has a prefix list, so that a filter can be added while bgpd runs.
func frrPolicy(l *lines, name string, policy router.Policy, family string, as uint32) {
	ip := strings.TrimSuffix(family, "v4")
	for i, rule := range rulesFor(policy, family) {
		longer := ""
		if rule.MaxLen > rule.Prefix.Bits() {
			longer = fmt.Sprint(" le ", rule.MaxLen)
		}
		l.add("%s prefix-list %s seq %d %s %s%s", ip, name, i+1, map[bool]string{true: "deny", false: "permit"}[rule.Deny], rule.Prefix, longer)
	}
	l.add("%s prefix-list %s seq 4294967295 permit any", ip, name)
	for i, c := range policy.DenyCommunities {
		l.add("bgp community-list standard deny-%s seq %d permit %s", name, i+1, c)
	}
	for i, c := range policy.RemoveCommunities {
		l.add("bgp community-list standard remove-%s seq %d permit %s", name, i+1, c)
	}
	if len(policy.DenyCommunities) > 0 {
		l.add("route-map %s deny 1\n match community deny-%[1]s\nexit", name)
	}
	l.add("route-map %s permit 2", name)
	l.add(" match %s address prefix-list %s", ip, name)
	if len(policy.RemoveCommunities) > 0 {
		l.add(" set comm-list remove-%s delete", name)
	}
	frrAddCommunities(l, policy.AddCommunities)
	if policy.LocalPref != 0 {
		l.add(" set local-preference %d", policy.LocalPref)
	}
	if policy.Prepend > 0 {
		l.add(" set as-path prepend%s", strings.Repeat(fmt.Sprint(" ", as), policy.Prepend))
	}
	if policy.MED != 0 {
		l.add(" set metric %d", policy.MED)
	}
	l.add("exit")
}

func frrAddCommunities(l *lines, communities []router.Community) {
	if len(communities) > 0 {
		l.add(" set community %s additive", strings.Trim(fmt.Sprint(communities), "[]"))
	}
}

// frrDiscards writes, for staticd, the discard routes of the router's own prefixes.
func frrDiscards(bgp *router.BGPConfig) string {
	var l lines
	for _, a := range bgp.Announce {
		if a.Discard {
			l.add("%s route %s blackhole %d", strings.TrimSuffix(familyName(a.Prefix.Addr()), "v4"), a.Prefix, frrDiscardDistance)
		}
	}
	return l.String()
}
