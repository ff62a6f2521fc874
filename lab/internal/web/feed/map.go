package feed

import (
	"maps"
	"slices"
	"strings"

	"routelab/lab/internal/draw"
	"routelab/lab/internal/draw/layout"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
)

// Map is all about a lab that never changes.
type Map struct {
	Name      string            `json:"name"`
	Source    string            `json:"source"`
	Routing   protocols.Routing `json:"routing"`
	Simulated bool              `json:"simulated"`
	// Inside means that every caption is short enough to stand in its node.
	Inside bool      `json:"inside"`
	Nodes  []MapNode `json:"nodes"`
	Links  []MapLink `json:"links"`
	// Areas names the OSPF areas, unless there is only the backbone.
	Areas []string `json:"areas,omitempty"`
	// Follow is the pair of nodes whose path the file's steps are about, if any.
	Follow []string `json:"follow,omitempty"`
}

// MapNode is a router or host, where "lab draw" puts it.
type MapNode struct {
	Name    string `json:"name"`
	Caption string `json:"caption"`
	Host    bool   `json:"host,omitempty"`
	Address string `json:"address"`
	AS      uint32 `json:"as,omitempty"`
	layout.Point
	Topics []string `json:"topics"`
}

// MapLink is a link as the file has it.
type MapLink struct {
	Name   string `json:"name"`
	Subnet string `json:"subnet"`
	// Nodes holds an index into the map's nodes for each end, and Costs the cost out of it.
	Nodes  []int  `json:"nodes"`
	Costs  []int  `json:"costs"`
	Area   string `json:"area,omitempty"`
	Tunnel bool   `json:"tunnel,omitempty"`
	// Hub is where a LAN stands.
	Hub *layout.Point `json:"hub,omitempty"`
}

// Map lays the lab out.
func (s Scene) Map() Map {
	t := s.Plan.Topology
	places, areas := layout.Of(t), areaNames(t)
	captions, inside := draw.Captions(t)
	m := Map{Name: t.Name, Source: t.Source, Routing: t.Routing, Simulated: s.Simulated, Inside: inside, Links: []MapLink{}, Follow: followed(t)}
	for i, node := range s.Plan.Nodes {
		m.Nodes = append(m.Nodes, MapNode{
			Name: node.Name, Caption: captions[i], Host: node.Host, AS: uint32(t.Nodes[i].AS), Address: node.Addr.String(), Point: places.Nodes[i], Topics: s.topicsOf(i),
		})
	}
	for i, link := range t.Links {
		l := MapLink{Name: s.Plan.Links[i].Name, Subnet: s.Plan.Links[i].Subnet.String(), Area: areas[link.Ends[0].Area], Tunnel: link.Tunnel}
		for _, end := range link.Ends {
			l.Nodes, l.Costs = append(l.Nodes, end.Node), append(l.Costs, end.Cost)
		}
		if link.LAN() {
			l.Hub = new(places.LANs[i])
		}
		m.Links = append(m.Links, l)
	}
	for _, id := range slices.Sorted(maps.Keys(areas)) {
		m.Areas = append(m.Areas, areas[id])
	}
	return m
}

func areaNames(t *topology.Topology) map[topology.AreaID]string {
	names := map[topology.AreaID]string{}
	for _, link := range t.Links {
		id := link.Ends[0].Area
		if names[id] = "area " + id.String(); id == topology.Backbone {
			names[id] += " (backbone)"
		} else if t.Area(id).Stub {
			names[id] += " (stub)"
		}
	}
	if len(names) == 1 && names[topology.Backbone] != "" {
		return nil
	}
	return names
}

// followed returns the source and destination of the file's last expectation.
func followed(t *topology.Topology) []string {
	for _, step := range slices.Backward(t.Steps) {
		words := strings.Fields(step.Text)
		if len(words) < 4 || words[0] != "expect" {
			continue
		}
		if words[1] == "path" {
			words[3] = words[len(words)-1]
		}
		from, isNode := t.Find(words[2])
		if to, ok := t.Find(words[3]); ok && isNode {
			return []string{t.Nodes[from].Name, t.Nodes[to].Name}
		}
	}
	return nil
}
