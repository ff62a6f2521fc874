package daemon

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"routelab/router"
)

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

// frrOSPF6Neighbors reads ospf6d's list, whose keys are such as "10.0.0.2%lan1". It leaves out the dead timer.
func frrOSPF6Neighbors(reply string) ([]router.Neighbor, error) {
	var list map[string]struct {
		Interface, NeighborState                            string
		LinkLocalAddress, NeighborDRouter, NeighborBdRouter netip.Addr
	}
	if err := json.Unmarshal([]byte(reply), &list); err != nil {
		return nil, fmt.Errorf("reading ospf6d's neighbours: %w", err)
	}
	var neighbors []router.Neighbor
	for _, key := range slices.Sorted(maps.Keys(list)) {
		given := list[key]
		n := router.Neighbor{
			IPv6: true, Protocol: "ospf", Interface: given.Interface, Addr: given.LinkLocalAddress,
			State: strings.Replace(given.NeighborState, "Twoway", "2-Way", 1),
		}
		id, _, _ := strings.Cut(key, "%")
		switch n.ID, _ = netip.ParseAddr(id); {
		case n.ID == given.NeighborDRouter:
			n.Role = "DR"
		case n.ID == given.NeighborBdRouter:
			n.Role = "BDR"
		case !given.NeighborDRouter.IsUnspecified():
			n.Role = "DROther"
		}
		neighbors = append(neighbors, n)
	}
	return neighbors, nil
}
