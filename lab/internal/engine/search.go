package engine

import (
	"net/netip"
	"slices"

	"routelab/router"
)

// Search is a router's run of Dijkstra's algorithm on one area, by name.
type Search struct {
	Area  netip.Addr   `json:"area"`
	Steps []SearchStep `json:"steps"`
}

// SearchStep is the settling of one router or LAN.
type SearchStep struct {
	Node     string    `json:"node"`
	LAN      bool      `json:"lan,omitempty"`
	Cost     int       `json:"cost"`
	NextHops []NextHop `json:"next_hops"`
	// Improved and Equalled give the cost of each node to which the way through
	// Node is better than any known before, or just as good.
	Improved map[string]int `json:"improved"`
	Equalled map[string]int `json:"equalled"`
}

// nameSearches keeps one run for each area: under both versions of IP, the first.
func (c *Controller) nameSearches(searches []router.Search) []Search {
	named := []Search{}
	for _, search := range searches {
		if slices.ContainsFunc(named, func(s Search) bool { return s.Area == search.Area }) {
			continue
		}
		s := Search{Area: search.Area}
		for _, step := range search.Steps {
			s.Steps = append(s.Steps, SearchStep{
				Node: c.vertexName(step.Settled.Vertex), LAN: step.Settled.LAN, Cost: int(step.Settled.Cost),
				NextHops: c.nextHops(step.NextHops), Improved: c.nameEstimates(step.Improved), Equalled: c.nameEstimates(step.Equalled),
			})
		}
		named = append(named, s)
	}
	return named
}

func (c *Controller) nameEstimates(estimates []router.Estimate) map[string]int {
	named := map[string]int{}
	for _, e := range estimates {
		named[c.vertexName(e.Vertex)] = int(e.Cost)
	}
	return named
}

func (c *Controller) vertexName(v router.Vertex) string {
	if v.LAN {
		return "[" + c.lanName(v.ID) + "]" // no router's name has brackets
	}
	return c.plan.AddrName(v.ID)
}
