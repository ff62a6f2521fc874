package daemon

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"routelab/lab/internal/protocols"
	"routelab/router"
)

func frrRIP(config family, borders []string) string {
	var l lines
	rip := config.RIP
	for _, ifc := range config.Interfaces {
		if !ifc.Passive {
			frrRIPInterface(&l, config, ifc)
		}
	}
	for i, name := range borders {
		l.add("route-map inner deny %d\n match interface %s\nexit", i+1, name)
	}
	l.add("route-map inner permit %d\nexit", len(borders)+1)
	least := seconds(protocols.FRR.Describe().LeastRIPTimer, 1)
	l.add("router %s", config.pick("rip\n version 2", "ripng"))
	l.add(" allow-ecmp")
	l.add(" timers basic %d %d %d", seconds(rip.Update, least), seconds(rip.Timeout, least), seconds(rip.Garbage, least))
	l.add(" redistribute connected route-map inner")
	for _, ifc := range config.Interfaces {
		if !ifc.Passive {
			l.add(" network %s", ifc.Name)
		} else if config.isIPv6() { // ripngd does not redistribute a loopback's address
			l.add(" network %s\n passive-interface %[1]s", ifc.Name)
		}
	}
	l.add("exit")
	return l.String()
}

func frrRIPInterface(l *lines, config family, ifc router.InterfaceConfig) {
	if ifc.Auth.Type == router.AuthMD5 {
		l.add("key chain %s\n key %d\n  key-string %s\n exit\nexit", ifc.Name, ifc.Auth.KeyID, ifc.Auth.Key)
	}
	l.add("interface %s", ifc.Name)
	switch rip := config.pick("ip rip", "ipv6 ripng"); config.RIP.Horizon {
	case router.HorizonPoison:
		l.add(" %s split-horizon poisoned-reverse", rip)
	case router.HorizonNone:
		l.add(" no %s split-horizon", rip)
	}
	switch ifc.Auth.Type {
	case router.AuthPassword:
		l.add(" ip rip authentication mode text")
		l.add(" ip rip authentication string %s", ifc.Auth.Key)
	case router.AuthMD5:
		l.add(" ip rip authentication mode md5 auth-length rfc")
		l.add(" ip rip authentication key-chain %s", ifc.Name)
	}
	l.add("exit")
}

// frrRIPNeighbors reads the columns address, bad packets, bad routes, distance
// and time since last heard. FRR does not say on which interface that was.
func frrRIPNeighbors(reply string, timeout time.Duration) []router.Neighbor {
	var neighbors []router.Neighbor
	var before []string
	for line := range strings.Lines(reply) {
		columns := strings.Fields(line)
		if len(before) == 1 { // ripngd gives the address a line of its own
			columns = append(before, columns...)
		}
		before = strings.Fields(line)
		if len(columns) != 5 {
			continue
		}
		addr, err := netip.ParseAddr(columns[0])
		var hours, minutes, secs int
		if _, badTime := fmt.Sscanf(columns[4], "%d:%d:%d", &hours, &minutes, &secs); err != nil || badTime != nil {
			continue
		}
		// FRR lists a neighbour for three minutes, whatever its timers are.
		if silent := time.Duration((hours*60+minutes)*60+secs) * time.Second; silent <= timeout {
			neighbors = append(neighbors, ripNeighbor(addr, "", timeout-silent))
		}
	}
	return neighbors
}
