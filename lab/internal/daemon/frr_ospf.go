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
		frrOSPFInterface(&l, config.OSPF, ifc)
	}
	l.add("router ospf")
	l.add(" ospf router-id %s", config.ID)
	l.add(" log-adjacency-changes")
	l.add(" timers throttle spf 0 50 500")
	l.add(" timers throttle lsa all 0")
	l.add(" timers lsa min-arrival %d", config.OSPF.MinArrival.Milliseconds())
	l.add("exit")
	return l.String()
}

func frrOSPFInterface(l *lines, ospf *router.OSPFConfig, ifc router.InterfaceConfig) {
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
		set("hello-interval %d", seconds(ospf.Hello, 1))
		set("dead-interval %d", seconds(ospf.Dead, 1))
		set("retransmit-interval %d", seconds(ospf.Retransmit, 1))
	}
	set("area 0")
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
