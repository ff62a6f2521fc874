package control

import (
	"context"
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// Topic names a part of what a router holds.
type Topic string

// The topics.
const (
	Neighbors Topic = "neighbors"
	Database  Topic = "lsdb"
	Vectors   Topic = "vectors"
	Counters  Topic = "counters"
	Searches  Topic = "dijkstra"
	Paths     Topic = "bgp"
)

// Inspection is one topic of a router's state, with names beside the addresses.
type Inspection struct {
	Node  string `json:"node"`
	Topic Topic  `json:"topic"`
	// Note stands in for a topic that another daemon does not tell the lab.
	Note      string     `json:"note,omitempty"`
	Neighbors []Neighbor `json:"neighbors,omitzero"`
	Database  []LSA      `json:"lsdb,omitzero"`
	Vectors   []Vector   `json:"vectors,omitzero"`
	Searches  []Search   `json:"dijkstra,omitzero"`
	OpenFlow  *FlowTable `json:"openflow,omitempty"`
	BGP       *BGP       `json:"bgp,omitempty"`
	// Destinations lists in order all that the vectors speak of.
	Destinations []string          `json:"destinations,omitzero"`
	Counters     map[string]uint64 `json:"counters,omitzero"`
}

// Neighbor is a router's neighbour, by name.
type Neighbor struct {
	Node string `json:"node"`
	router.Neighbor
}

// LSA is an entry of the link-state database: what it describes, and who says so.
type LSA struct {
	Name   string `json:"name"`
	Origin string `json:"origin"`
	// Via names an external route's forwarding address.
	Via string `json:"via,omitempty"`
	router.LSA
	Links []LSALink `json:"links"`
}

// LSALink is something that an LSA says can be reached, by name.
type LSALink struct {
	Name string `json:"name"`
	router.LSALink
}

// Vector is a distance vector. The router's own has no interface.
type Vector struct {
	Node      string `json:"node"`
	Interface string `json:"interface,omitempty"`
	LinkCost  int    `json:"link_cost,omitempty"`
	IPv6      bool   `json:"ipv6,omitempty"`
	// Distances leaves out what is infinitely far.
	Distances map[string]int `json:"distances"`
}

// Validate reports why a node of a topology cannot have this topic, if it cannot.
func (topic Topic) Validate(t *topology.Topology, node string) error {
	if !slices.Contains([]Topic{Neighbors, Database, Vectors, Counters, Searches, Paths, Flows}, topic) {
		return exit.Errorf(exit.BadInput, "unknown topic %q", topic)
	}
	index, err := LookupRouter(t, node)
	if err != nil {
		return err
	}
	switch routing := t.RoutingOf(index); {
	case topic == Database && (routing == topology.DV || routing == topology.RIP):
		return exit.Errorf(exit.BadInput, "routing %s keeps no link-state database: try \"show vectors\"", routing)
	case topic == Vectors && routing == topology.OSPF:
		return exit.Errorf(exit.BadInput, "routing %s keeps no distance vectors: try \"show lsdb\"", routing)
	case topic == Flows:
		return requireCentral(t)
	case routing == topology.SDN && (topic == Database || topic == Vectors || topic == Searches):
		return exit.Errorf(exit.BadInput, "under routing sdn a router computes nothing: try \"show flows\"")
	case topic == Paths && !t.HasSystems():
		return requireSystems(t)
	}
	return nil
}

// Inspect implements Lab.
func (c *Controller) Inspect(_ context.Context, name string, topic Topic) (Inspection, error) {
	if err := topic.Validate(c.plan.Topology, name); err != nil {
		return Inspection{}, err
	}
	node, _ := c.plan.Topology.Find(name)
	conditions, _, err := c.truth()
	if err != nil {
		return Inspection{}, err
	}
	if run := conditions.Nodes[node].Run; run != plan.Running {
		return Inspection{}, exit.Errorf(exit.Failed, "router %[1]s is %[2]s; \"node start %[1]s\" starts it again", c.name(node), run)
	}
	if note, err := c.untold(node, topic); note != "" || err != nil {
		return Inspection{Node: c.name(node), Topic: topic, Note: note}, err
	}
	state, err := c.net.Inspect(node)
	result := Inspection{Node: c.name(node), Topic: topic}
	switch topic {
	case Neighbors:
		result.Neighbors = []Neighbor{}
		for _, neighbor := range state.Neighbors {
			neighbor.Reason = c.withNames(neighbor.Reason)
			result.Neighbors = append(result.Neighbors, Neighbor{Node: c.plan.AddrName(neighbor.Addr), Neighbor: neighbor})
		}
	case Database:
		result.Database = c.nameDatabase(state.Database)
	case Vectors:
		result.Vectors, result.Destinations = c.nameVectors(node, state.Vectors)
	case Searches:
		result.Searches = c.nameSearches(state.Searches)
	case Paths:
		result.BGP = c.nameBGP(node, state.BGP)
	case Flows:
		result.OpenFlow = c.nameFlows(state.Agent)
	case Counters:
		result.Counters = state.Counters
	}
	return result, err
}

func (c *Controller) nameDatabase(database []router.LSA) []LSA {
	named := []LSA{}
	for _, lsa := range database {
		entry := LSA{Name: c.plan.AddrName(lsa.ID), Origin: c.plan.AddrName(lsa.Router), LSA: lsa, Links: []LSALink{}}
		switch {
		case lsa.Type == "network", lsa.Type == "link":
			entry.Name = c.lanName(lsa.ID)
		case (lsa.Type == "summary" || lsa.Type == "external") && len(lsa.Links) > 0:
			entry.Name = c.plan.PrefixName(lsa.Links[0].Prefix)
		case lsa.IPv6: // whose IDs are mere numbers
			entry.Name = entry.Origin
		}
		if lsa.Forward.IsValid() {
			entry.Via = c.plan.AddrName(lsa.Forward)
		}
		for _, link := range lsa.Links {
			name := c.plan.AddrName(link.To)
			switch link.Kind {
			case "network":
				name = c.lanName(link.To)
			case "prefix":
				name = c.plan.PrefixName(link.Prefix)
			}
			entry.Links = append(entry.Links, LSALink{Name: name, LSALink: link})
		}
		named = append(named, entry)
	}
	return named
}

// lanName names a LAN, which OSPF knows by the address of its designated router,
// and OSPFv3 by the index of that router's interface.
func (c *Controller) lanName(addr netip.Addr) string {
	if addr.Is4() {
		if port := c.plan.PortAt(int(binary.BigEndian.Uint32(addr.AsSlice()))); port != nil {
			return c.plan.Links[port.Link].Name
		}
	}
	if node, ok := c.plan.NodeOf(addr); ok {
		for _, port := range c.plan.Nodes[node].Ports {
			if port.Addr.Addr() == addr {
				return c.plan.Links[port.Link].Name
			}
		}
	}
	return addr.String()
}

func (c *Controller) nameVectors(node int, vectors []router.Vector) (named []Vector, destinations []string) {
	named = []Vector{}
	names := map[netip.Prefix]string{}
	for _, vector := range vectors {
		v := Vector{Node: c.name(node), Interface: vector.Interface, LinkCost: int(vector.LinkCost), IPv6: vector.IPv6, Distances: map[string]int{}}
		if vector.From.IsValid() {
			v.Node = c.plan.AddrName(vector.From)
		}
		for _, distance := range vector.Distances {
			names[distance.Prefix] = c.plan.PrefixName(distance.Prefix)
			v.Distances[names[distance.Prefix]] = int(distance.Metric)
		}
		named = append(named, v)
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(names), comparePrefixes) {
		destinations = append(destinations, names[prefix])
	}
	return named, destinations
}
