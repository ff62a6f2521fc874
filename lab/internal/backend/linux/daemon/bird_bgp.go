package daemon

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"routelab/router"
)

// birdNotBGP is true of the routes that are neither learnt by BGP nor there only for it to announce.
const birdNotBGP = `source != RTS_BGP && proto !~ "announce*"`

func birdBGP(l *lines, config router.Config) {
	bgp := config.BGP
	for _, family := range bgpFamilies(bgp) {
		birdAnnouncements(l, bgp, family)
		// Next hops resolve in a table of their own, or else the AS's discard route would make every one seem reachable.
		if slices.ContainsFunc(bgp.Neighbors, func(n router.BGPNeighbor) bool { return n.AS == bgp.AS }) {
			l.add("\n%s table inner_%[1]s;", family)
			l.add("protocol pipe { table master%s; peer table inner_%s; import none; export where %s; }", family[3:], family, birdNotBGP)
		}
	}
	for _, n := range bgp.Neighbors {
		birdNeighbor(l, bgp, n)
	}
}

// birdAnnouncements ranks the router's own prefixes between RIP's 120 and BGP's
// 100. The kernel is given no route that is unreachable.
func birdAnnouncements(l *lines, bgp *router.BGPConfig, family string) {
	l.add("\nprotocol static announce_%s {", family)
	l.add("\t%s { preference 110; };", family)
	for _, a := range announced(bgp, family) {
		l.add("\troute %s %s;", a.Prefix, map[bool]string{true: "blackhole", false: "unreachable"}[a.Discard])
	}
	l.add("}")
}

func birdSessionName(addr netip.Addr) string {
	return "bgp_" + strings.NewReplacer(".", "_", ":", "_").Replace(addr.String())
}

func birdNeighbor(l *lines, bgp *router.BGPConfig, n router.BGPNeighbor) {
	l.add("\nprotocol bgp %s {", birdSessionName(n.Addr))
	set := func(format string, args ...any) { l.add("\t"+format+";", args...) }
	set("debug { states }")
	if n.Local.IsValid() {
		set("source address %s", n.Local)
	}
	set("local as %d", bgp.AS)
	set("neighbor %s as %d", n.Addr, n.AS)
	hold, retry := bgp.TimersOf(n)
	set("hold time %d", seconds(hold, 0))
	set("connect delay time 1")
	set("connect retry time %d", seconds(retry, 1))
	set("error wait time 1, %d", seconds(retry, 1))
	set("deterministic med yes")
	set("graceful restart off")
	if n.Client {
		set("rr client")
	}
	family := familyName(n.Addr)
	l.add("\t%s {", family)
	if n.AS != bgp.AS {
		set("\tnext hop self")
	} else if set("\tigp table inner_%s", family); n.NextHopSelf {
		set("\tnext hop self ebgp")
	}
	birdFilter(l, "import", birdPolicy(n.Import, family, 0))
	birdFilter(l, "export", append(birdOwnOrBGP(bgp, family), birdPolicy(n.Export, family, bgp.AS)...))
	l.add("\t};")
	l.add("}")
}

func birdFilter(l *lines, direction string, statements []string) {
	l.add("\t\t%s filter {", direction)
	for _, statement := range append(statements, "accept;") {
		l.add("\t\t\t%s", statement)
	}
	l.add("\t\t};")
}

// birdOwnOrBGP lets through the router's own prefixes, whichever route to them is best, and usable BGP routes.
func birdOwnOrBGP(bgp *router.BGPConfig, family string) (statements []string) {
	for _, a := range announced(bgp, family) {
		statements = append(statements, fmt.Sprintf("if net = %s then { bgp_origin = ORIGIN_IGP; bgp_local_pref = %d; %s} else",
			a.Prefix, cmp.Or(a.LocalPref, router.DefaultLocalPref), birdCommunities("bgp_community.add(%s); ", a.Communities)))
	}
	return append(statements, "if source != RTS_BGP || dest = RTD_UNREACHABLE then reject;")
}

func birdPolicy(policy router.Policy, family string, as uint32) (statements []string) {
	add := func(format string, args ...any) {
		if text := strings.TrimSpace(fmt.Sprintf(format, args...)); text != "" {
			statements = append(statements, text)
		}
	}
	permitted := ""
	for _, rule := range rulesFor(policy, family) {
		pattern := fmt.Sprintf("[%s{%d,%d}]", rule.Prefix, rule.Prefix.Bits(), max(rule.MaxLen, rule.Prefix.Bits()))
		if rule.Deny {
			add("if net ~ %s%s then reject;", pattern, permitted)
		} else {
			permitted += " && net !~ " + pattern
		}
	}
	add("%s", birdCommunities("if %s ~ bgp_community then reject; ", policy.DenyCommunities))
	add("%s", birdCommunities("bgp_community.delete(%s); ", policy.RemoveCommunities))
	add("%s", birdCommunities("bgp_community.add(%s); ", policy.AddCommunities))
	add("%s", strings.Repeat(fmt.Sprintf("bgp_path.prepend(%d); ", as), policy.Prepend))
	if policy.LocalPref != 0 {
		add("bgp_local_pref = %d;", policy.LocalPref)
	}
	if policy.MED != 0 {
		add("bgp_med = %d;", policy.MED)
	}
	return statements
}

// birdCommunities fills in a statement once for each community.
func birdCommunities(format string, communities []router.Community) (text string) {
	for _, c := range communities {
		text += fmt.Sprintf(format, fmt.Sprintf("(%d,%d)", c>>16, c&0xffff))
	}
	return text
}
