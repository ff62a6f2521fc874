package daemon

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"routelab/router"
)

func frrOSPF(config router.Config) string {
	var l lines
	for _, ifc := range config.Interfaces {
		frrOSPFInterface(&l, config.OSPF.TimersOf(ifc), ifc)
	}
	frrExternalMetrics(&l, config.OSPF.Externals)
	l.add("router ospf")
	l.add(" ospf router-id %s", config.ID)
	l.add(" ospf abr-type standard")
	l.add(" log-adjacency-changes")
	l.add(" timers throttle spf 0 50 500")
	l.add(" timers throttle lsa all 0")
	l.add(" timers lsa min-arrival %d", config.OSPF.MinArrival.Milliseconds())
	for _, area := range areas(config) {
		frrArea(&l, area)
	}
	frrExternals(&l, config.OSPF.Externals)
	l.add("exit")
	return l.String()
}

func frrArea(l *lines, area router.AreaConfig) {
	if area.Stub {
		l.add(" area %s stub", dotted(area.ID))
		l.add(" area %s default-cost %d", dotted(area.ID), area.DefaultCost)
	}
	for _, prefix := range area.Ranges {
		l.add(" area %s range %s", dotted(area.ID), prefix)
	}
}

// frrExternalMetrics writes the route map that gives each external route its type and cost.
func frrExternalMetrics(l *lines, externals []router.External) {
	for i, e := range externals {
		l.add("ip prefix-list external%d permit %s", i+1, e.Prefix)
		l.add("route-map externals permit %d", i+1)
		l.add(" match ip address prefix-list external%d", i+1)
		l.add(" set metric %d", e.Cost)
		l.add(" set metric-type type-%d", e.Type)
		l.add("exit")
	}
}

// frrExternals announces the external routes. A default route has a command of its own.
func frrExternals(l *lines, externals []router.External) {
	if len(externals) > 0 {
		l.add(" redistribute static route-map externals")
	}
	for _, e := range externals {
		if e.Prefix.Bits() == 0 {
			l.add(" default-information originate metric %d metric-type %d", e.Cost, e.Type)
		}
	}
}

func frrOSPFAuth(set func(string, ...any), auth router.Auth) {
	switch auth.Type {
	case router.AuthPassword:
		set("authentication")
		set("authentication-key %s", auth.Key)
	case router.AuthMD5:
		set("authentication message-digest")
		set("message-digest-key %d md5 %s", auth.KeyID, auth.Key)
	}
}

func frrOSPFInterface(l *lines, timers router.OSPFTimers, ifc router.InterfaceConfig) {
	l.add("interface %s", ifc.Name)
	set := func(format string, args ...any) { l.add(" ip ospf "+format, args...) }
	if ifc.Cost > 0 {
		set("cost %d", ifc.Cost)
	}
	switch {
	case ifc.Passive:
		set("passive")
	case ifc.LAN:
		set("priority %d", ifc.Priority)
	default:
		set("network point-to-point")
	}
	if !ifc.Passive {
		set("hello-interval %d", seconds(timers.Hello, 1))
		set("dead-interval %d", seconds(timers.Dead, 1))
		set("retransmit-interval %d", seconds(timers.Retransmit, 1))
		frrOSPFAuth(set, ifc.Auth)
	}
	set("area %s", dotted(ifc.Area))
	l.add("exit")
}

func frrOSPFNeighbors(reply string) ([]router.Neighbor, error) {
	var list struct {
		Neighbors map[netip.Addr][]struct {
			// NbrState is "Full/DR", and IfaceName is "lan1:10.1.0.1".
			NbrState, IfaceName            string
			IfaceAddress                   netip.Addr
			RouterDeadIntervalTimerDueMsec int64
		}
	}
	if err := json.Unmarshal([]byte(reply), &list); err != nil {
		return nil, fmt.Errorf("reading ospfd's neighbours: %w", err)
	}
	roles := map[string]string{"DR": "DR", "Backup": "BDR", "DROther": "DROther"}
	var neighbors []router.Neighbor
	for id, links := range list.Neighbors {
		for _, link := range links {
			state, role, _ := strings.Cut(link.NbrState, "/")
			name, _, _ := strings.Cut(link.IfaceName, ":")
			neighbors = append(neighbors, router.Neighbor{
				Protocol: "ospf", Interface: name, Addr: link.IfaceAddress, ID: id, State: state, Role: roles[role],
				Expires: time.Duration(link.RouterDeadIntervalTimerDueMsec) * time.Millisecond,
			})
		}
	}
	slices.SortFunc(neighbors, func(a, b router.Neighbor) int { return a.Addr.Compare(b.Addr) })
	return neighbors, nil
}
