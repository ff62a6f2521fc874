// Package topology is the model of a network as its author describes it, with
// the readers and generators that produce one. It holds no addresses beyond
// those that the author chose: package plan derives the rest.
//
// load.go finds what an argument names. The yaml files read the lab's own format,
// the import files adopt a graph from package graphfile, and generate.go makes one
// from a name such as ring:6. All go through builder.go, which holds the rules
// that every topology obeys. values.go and units.go parse single values, and the
// other files are the parts of the model, each with its checks.
package topology

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology/values"
)

// MaxCost is the largest link cost: OSPF carries it in 16 bits.
const MaxCost = 65535

// Topology is a valid network description with its defaults filled in.
// Nodes and links are known everywhere by their index in these slices.
type Topology struct {
	Name string `json:"name"`
	// Routing is that of every AS that names none: ask RoutingOf for a router's.
	Routing protocols.Routing `json:"routing"`
	// IP is that of every node that names none, and empty for IPv4: ask IPOf for a node's.
	IP     IP          `json:"ip,omitempty"`
	Costs  Costs       `json:"costs"`
	Load   LoadOptions `json:"load"`
	DV     DVOptions   `json:"dv"`
	Timers Timers      `json:"timers,omitzero"`
	Auth   Auth        `json:"auth,omitzero"`
	// Controller is zero for the lab's own. It counts only under routing sdn.
	Controller Daemon `json:"controller,omitzero"`
	Areas      []Area `json:"areas,omitempty"`
	// Systems has every AS, in rising order.
	Systems []System `json:"as,omitempty"`
	Manage  Manage   `json:"manage,omitzero"`
	Nodes   []Node   `json:"nodes"`
	Links   []Link   `json:"links"`
	Steps   []Step   `json:"steps,omitempty"`

	// Source is the file, example or generator, as messages name it.
	Source string `json:"source"`
	// Notes are things that the author should hear of but that are no errors.
	Notes []string `json:"notes,omitempty"`
}

// DVOptions tune distance-vector routing.
type DVOptions struct {
	// Horizon is "poison", "split" or "none".
	Horizon string `json:"horizon"`
	// Infinity is 0 where the plan is to choose it.
	Infinity int `json:"infinity,omitempty"`
	// Pace is the least time between two updates from one router, or 0.
	Pace time.Duration `json:"pace_ns,omitempty"`
}

// Node is a router or a host.
type Node struct {
	Name string `json:"name"`
	Host bool   `json:"host,omitempty"`
	IP   IP     `json:"ip,omitempty"`
	// Label is what a person calls the node, where that is not its name.
	Label string `json:"label,omitempty"`
	// Place is nil if not given. All places of a topology are of one kind.
	Place *Place `json:"place,omitempty"`
	// Daemon is zero for the lab's own router.
	Daemon Daemon `json:"daemon,omitzero"`
	// Priority ranks a router in the elections of its LANs. It is nil if not given.
	Priority *int `json:"priority,omitempty"`
	// Timers and Auth win over those of the router's links.
	Timers    Timers     `json:"timers,omitzero"`
	Auth      Auth       `json:"auth,omitzero"`
	Externals []External `json:"external,omitempty"`
	// AS is a router's own, and on a host that of its gateway.
	AS ASN `json:"as,omitempty"`
	Speaker
}

// Link joins two nodes point to point, or three or more as a LAN.
type Link struct {
	Ends []End `json:"ends"`
	// Tunnel marks a link that is no cable: it carries IPv6 inside IPv4, over the other links.
	Tunnel bool `json:"tunnel,omitempty"`
	// Subnet is invalid where the plan is to choose it.
	Subnet netip.Prefix `json:"subnet,omitzero"`
	Shape
	// Distance is the link's length in kilometres, or nil.
	Distance *float64 `json:"distance_km,omitempty"`
	// Timers and Auth win over those of the topology.
	Timers Timers `json:"timers,omitzero"`
	Auth   Auth   `json:"auth,omitzero"`
	// Line is where the link stands in its file, or 0.
	Line int `json:"line,omitempty"`
}

// End is one node's attachment to a link.
type End struct {
	Node int `json:"node"`
	// Cost is that of sending a packet out of this end.
	Cost int `json:"cost"`
	// Given is the cost in the file, or 1. Cost differs from it where Topology.Costs derives one.
	Given int `json:"given_cost"`
	// Area is the same at all ends, unless the link is meant not to work.
	Area AreaID `json:"area,omitempty"`
}

// Step is one line of a scenario, not yet parsed.
type Step struct {
	Text string `json:"text"`
	Line int    `json:"line,omitempty"`
}

// LAN reports whether the link has more than two ends.
func (l *Link) LAN() bool { return len(l.Ends) > 2 }

// EndOf returns the position of a node among the link's ends, or -1.
func (l *Link) EndOf(node int) int {
	for i, end := range l.Ends {
		if end.Node == node {
			return i
		}
	}
	return -1
}

// Find returns the index of the node with this name, in any letter case.
func (t *Topology) Find(name string) (node int, ok bool) {
	for i := range t.Nodes {
		if strings.EqualFold(t.Nodes[i].Name, name) {
			return i, true
		}
	}
	return 0, false
}

// Between returns the links that join two nodes, in the file's order.
func (t *Topology) Between(a, b int) []int {
	var links []int
	for i := range t.Links {
		if a != b && t.Links[i].EndOf(a) >= 0 && t.Links[i].EndOf(b) >= 0 {
			links = append(links, i)
		}
	}
	return links
}

// Place is where a node is: in degrees east and north on the Earth, or else in a
// picture, with Y growing downward.
type Place struct {
	X     float64 `json:"x"`
	Y     float64 `json:"y"`
	Earth bool    `json:"earth,omitempty"`
}

// Distance is the length of the straight way to q: in kilometres on the Earth,
// and in the picture's own unit otherwise.
func (p Place) Distance(q Place) float64 {
	if !p.Earth {
		return math.Hypot(p.X-q.X, p.Y-q.Y)
	}
	const earthRadius, radians = 6371.0088, math.Pi / 180
	north, east := math.Sin((q.Y-p.Y)*radians/2), math.Sin((q.X-p.X)*radians/2)
	haversine := north*north + math.Cos(p.Y*radians)*math.Cos(q.Y*radians)*east*east
	return 2 * earthRadius * math.Asin(math.Sqrt(min(1, haversine)))
}

// MaxCoordinate keeps the arithmetic of a drawing finite.
const MaxCoordinate = 1e12

// ErrorAt reports an error in the form that compilers use, "file:line: text". Line 0 means the whole file.
func (t *Topology) ErrorAt(line int, format string, args ...any) error {
	source := t.Source
	if line > 0 {
		source += ":" + strconv.Itoa(line)
	}
	return values.Errorf("%s: %s", source, fmt.Sprintf(format, args...))
}

// Locate puts the topology's file before an error, with the line if it is a values.LineError.
func (t *Topology) Locate(err error) error {
	if located, ok := errors.AsType[*values.LineError](err); ok {
		return t.ErrorAt(located.Line, "%v", err)
	}
	return t.ErrorAt(0, "%v", err)
}
