package daemon

import (
	"net/netip"
	"strings"
	"time"

	"routelab/router"
)

// birdLeastTimer is the shortest wait, dead and retransmit time that BIRD accepts, in seconds.
const birdLeastTimer = 2

func birdOSPF(l *lines, config family) {
	l.add("\nprotocol ospf %s {", config.pick("v2 ospf1", "v3 ospf6"))
	l.add("\tdebug { states, interfaces };")
	l.add("\ttick 1;")
	l.add("\tecmp yes limit 255;")
	l.add("\tmerge external yes;")
	// Any filter would make BIRD a boundary router, which a stub area cannot have.
	export := "none"
	if len(config.OSPF.Externals) > 0 {
		export = "where source = RTS_STATIC && " + birdNotBGP
	}
	l.add("\t%s { import all; export %s; };", config.pick("ipv4", "ipv6"), export)
	for _, area := range areas(config.Config) {
		birdArea(l, config, area)
	}
	l.add("}")
}

func birdArea(l *lines, config family, area router.AreaConfig) {
	l.add("\tarea %s {", dotted(area.ID))
	if area.Stub {
		l.add("\t\tstub yes; summary yes; default cost %d;", area.DefaultCost)
	}
	for _, prefix := range area.Ranges {
		l.add("\t\tnetworks { %s; };", prefix)
	}
	for _, ifc := range config.Interfaces {
		if ifc.Area == area.ID {
			birdOSPFInterface(l, config.OSPF.TimersOf(ifc), ifc)
		}
	}
	l.add("\t};")
}

func birdOSPFInterface(l *lines, timers router.OSPFTimers, ifc router.InterfaceConfig) {
	l.add("\t\tinterface %q {", ifc.Name)
	set := func(format string, args ...any) { l.add("\t\t\t"+format+";", args...) }
	if ifc.Cost > 0 {
		set("cost %d", ifc.Cost)
	}
	switch {
	case ifc.Passive:
		set("stub yes")
	case ifc.LAN:
		set("type broadcast")
		set("priority %d", ifc.Priority)
		set("wait %d", seconds(timers.Wait, birdLeastTimer))
	default:
		set("type ptp")
	}
	if !ifc.Passive {
		set("hello %d", seconds(timers.Hello, 1))
		set("dead %d", seconds(timers.Dead, birdLeastTimer))
		set("retransmit %d", seconds(timers.Retransmit, birdLeastTimer))
		birdAuth(set, ifc.Auth, "simple")
	}
	l.add("\t\t};")
}

// birdOSPFNeighbors reads the columns ID, priority, state/role, dead time, interface and address.
func birdOSPFNeighbors(reply []string) []router.Neighbor {
	roles := map[string]string{"DR": "DR", "BDR": "BDR", "Other": "DROther"}
	var neighbors []router.Neighbor
	for _, line := range reply {
		columns := strings.Fields(line)
		if len(columns) != 6 {
			continue
		}
		n := router.Neighbor{Protocol: "ospf", Interface: columns[4]}
		n.ID, _ = netip.ParseAddr(columns[0])
		n.Addr, _ = netip.ParseAddr(columns[5])
		n.IPv6 = n.Addr.Is6()
		n.Expires, _ = time.ParseDuration(columns[3] + "s")
		state, role, _ := strings.Cut(columns[2], "/")
		if n.State, n.Role = state, roles[role]; n.Addr.IsValid() {
			neighbors = append(neighbors, n)
		}
	}
	return neighbors
}
