package daemon

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"routelab/router"
)

// birdRIP leaves out the passive interfaces: protocol direct supplies their subnets.
func birdRIP(l *lines, config family, borders []string) {
	rip := config.RIP
	l.add("\nprotocol rip %s {", config.pick("rip1", "ng rip6"))
	l.add("\tdebug { states, interfaces };")
	l.add("\tecmp yes limit 255;")
	export := birdNotBGP
	for _, name := range borders {
		export += fmt.Sprintf(" && ifname != %q", name)
	}
	l.add("\t%s { import all; export where %s; };", config.pick("ipv4", "ipv6"), export)
	for _, ifc := range config.Interfaces {
		if ifc.Passive {
			continue
		}
		l.add("\tinterface %q {", ifc.Name)
		set := func(format string, args ...any) { l.add("\t\t"+format+";", args...) }
		set("update time %d", seconds(rip.Update, 1))
		set("timeout time %d", seconds(rip.Timeout, 1))
		set("garbage time %d", seconds(rip.Garbage, 1))
		set("split horizon %s", yesNo(rip.Horizon != router.HorizonNone))
		set("poison reverse %s", yesNo(rip.Horizon == router.HorizonPoison))
		birdAuth(set, ifc.Auth, "plaintext")
		l.add("\t};")
	}
	l.add("}")
}

// birdRIPNeighbors reads the columns address, interface, metric, routes and time since last heard.
func birdRIPNeighbors(reply []string, timeout time.Duration) []router.Neighbor {
	var neighbors []router.Neighbor
	for _, line := range reply {
		columns := strings.Fields(line)
		if len(columns) != 5 {
			continue
		}
		silent, _ := time.ParseDuration(columns[4] + "s")
		if addr, err := netip.ParseAddr(columns[0]); err == nil {
			neighbors = append(neighbors, ripNeighbor(addr, columns[1], timeout-silent))
		}
	}
	return neighbors
}

func ripNeighbor(addr netip.Addr, ifc string, expires time.Duration) router.Neighbor {
	return router.Neighbor{IPv6: addr.Is6(), Protocol: "rip", Interface: ifc, Addr: addr, State: "Up", Expires: max(expires, 0)}
}
