package engine

import (
	"net/netip"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/reference"
	"routelab/router"
)

// maxWays is the most equal-cost paths that are listed for one destination.
const maxWays = 8

// Forwarding is where the tables send a node's packets, as they are now.
type Forwarding struct {
	From         string        `json:"from"`
	Destinations []Destination `json:"destinations"`
}

// Destination holds the ways toward one node.
type Destination struct {
	To string `json:"to"`
	// Cost is that of the first node's own route, or nil where its router has made none that has one.
	Cost *int     `json:"cost,omitempty"`
	Ways []Course `json:"ways"`
}

// Course is one path. In a loop, its last node repeats an earlier one.
type Course struct {
	Nodes   []string          `json:"nodes"`
	Outcome reference.Outcome `json:"outcome"`
	// Reason says why the last node drops the packets, if it does.
	Reason string `json:"reason,omitempty"`
}

// Paths follows the tables from one node to another, or to all others for "".
func (c *Controller) Paths(from, to string) (Forwarding, error) {
	source, err := Lookup(c.plan.Topology, from)
	target := -1
	if err == nil && to != "" {
		target, err = Lookup(c.plan.Topology, to)
	}
	if err != nil {
		return Forwarding{}, err
	}
	held, _, err := c.heldRoutes(source)
	if err != nil {
		return Forwarding{}, err
	}
	_, ref, err := c.truth()
	if err != nil {
		return Forwarding{}, err
	}
	tables := map[int][]backend.Entry{}
	walker := ref.Walker(func(node int) []backend.Entry {
		if _, read := tables[node]; !read && err == nil {
			tables[node], err = c.net.Table(node, nil)
		}
		return tables[node]
	})
	result := Forwarding{From: c.name(source), Destinations: []Destination{}}
	for node := range c.plan.Nodes {
		if addr := c.plan.Target(source, node, false); node == target || target < 0 && node != source {
			result.Destinations = append(result.Destinations, Destination{c.name(node), costTo(held, addr), c.courses(walker.Paths(source, addr))})
		}
	}
	return result, err
}

func costTo(held map[netip.Prefix]router.Route, addr netip.Addr) *int {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		if route, ok := held[netip.PrefixFrom(addr, bits).Masked()]; ok && route.Source == router.SourceBGP {
			return nil // its cost is only that of the way out of the AS
		} else if ok {
			return new(int(route.Cost))
		}
	}
	return nil
}

// courses names the first few paths, and makes room for one that fails.
func (c *Controller) courses(paths []reference.Path) (ways []Course) {
	for _, path := range paths {
		way := Course{Nodes: c.names(path.Nodes), Outcome: path.Outcome}
		if path.Outcome != reference.Delivered && path.Outcome != reference.Looped {
			way.Reason = path.Outcome.Reason()
		}
		if len(ways) < maxWays {
			ways = append(ways, way)
		} else if path.Outcome != reference.Delivered {
			ways[maxWays-1] = way
		}
	}
	return ways
}
