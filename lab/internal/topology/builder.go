package topology

import (
	"net/netip"
	"strings"
	"time"

	"routelab/lab/internal/protocols"
)

// The largest network that the address plan has room for.
const (
	MaxRouters = 10_000
	MaxHosts   = 10_000
	MaxLinks   = 50_000
	// MaxEnds is the most nodes on one LAN: a Linux bridge has 1,023 ports.
	MaxEnds = 1_000
	// maxPorts bounds the ends of all links together.
	maxPorts = 200_000
)

// builder holds the rules that every topology obeys, whatever it was read
// from. A reader or generator calls declare and link, and then finish.
type builder struct {
	t        *Topology
	index    map[string]int         // by lower-case name
	declared map[string]declaration // by lower-case name
	// hostNames are the declared hosts, which become nodes when a link names them.
	hostNames             []string
	routers, hosts, ports int
	lastPlace             *Place
	daemons               daemonChoices
	tunnelSpecs           []linkSpec
}

type declaration struct {
	Node
	line int
}

// linkSpec is a link as a reader found it.
type linkSpec struct {
	ends []string
	// costs holds none (all are 1), one for all ends, or one for each.
	costs  []int
	subnet netip.Prefix
	// areas is like costs.
	areas  []AreaID
	timers Timers
	auth   Auth
	// distance and shape are as in Link.
	distance *float64
	shape    Shape
	line     int
}

func newBuilder(source, name string) *builder {
	return &builder{
		t: &Topology{
			Name: name, Source: source, Routing: protocols.OSPF, Costs: CostsGiven,
			DV: DVOptions{Horizon: "poison"}, Load: LoadOptions{Interval: time.Second, Unit: 100_000},
		},
		index:    map[string]int{},
		declared: map[string]declaration{},
	}
}

func (b *builder) errorf(line int, format string, args ...any) error {
	return errorAt(b.t.Source, line, format, args...)
}

// at gives an error its place in the file. It passes nil on.
func (b *builder) at(line int, err error) error {
	if err == nil {
		return nil
	}
	return b.errorf(line, "%v", err)
}

// declare names a router or a host. It must come before the node's links.
func (b *builder) declare(node Node, line int) error {
	if err := checkNodeName(node.Name); err != nil {
		return b.at(line, err)
	}
	key := strings.ToLower(node.Name)
	if first, ok := b.declared[key]; ok {
		if first.Host != node.Host {
			return b.errorf(line, "%s is both a router (line %d) and a host; remove one", node.Name, first.line)
		}
		return b.errorf(line, "%s is already named on line %d, and letter case does not count; remove or rename one", node.Name, first.line)
	}
	b.declared[key] = declaration{node, line}
	if node.Host {
		b.hostNames = append(b.hostNames, node.Name)
		return nil
	}
	_, err := b.node(node.Name, line)
	return err
}

// node returns the index of a node, which it adds if need be.
func (b *builder) node(name string, line int) (int, error) {
	if err := checkNodeName(name); err != nil {
		return 0, b.at(line, err)
	}
	key := strings.ToLower(name)
	if i, ok := b.index[key]; ok {
		return i, nil
	}
	node := Node{Name: name}
	if d, ok := b.declared[key]; ok {
		node = d.Node
	}
	if node.Host {
		b.hosts++
	} else {
		b.routers++
	}
	if b.routers > MaxRouters || b.hosts > MaxHosts {
		return 0, b.errorf(line, "too many nodes: the limits are %d routers and %d hosts", MaxRouters, MaxHosts)
	}
	b.index[key] = len(b.t.Nodes)
	b.t.Nodes = append(b.t.Nodes, node)
	return len(b.t.Nodes) - 1, nil
}

func (b *builder) link(spec linkSpec) error {
	if err := b.checkSize(spec); err != nil {
		return err
	}
	link := Link{Subnet: spec.subnet, Shape: spec.shape, Distance: spec.distance, Timers: spec.timers, Auth: spec.auth, Line: spec.line}
	for i, name := range spec.ends {
		node, err := b.node(name, spec.line)
		if err != nil {
			return err
		}
		if link.EndOf(node) >= 0 {
			return b.errorf(spec.line, "%s is on this link twice; a link joins different nodes", name)
		}
		cost := 1
		if len(spec.costs) > 0 {
			cost = spec.costs[i%len(spec.costs)]
		}
		link.Ends = append(link.Ends, End{Node: node, Cost: cost, Given: cost})
		if len(spec.areas) > 0 {
			link.Ends[i].Area = spec.areas[i%len(spec.areas)]
		}
	}
	b.ports += len(link.Ends)
	b.t.Links = append(b.t.Links, link)
	return nil
}

func (b *builder) checkSize(spec linkSpec) error {
	ends := len(spec.ends)
	switch {
	case ends < 2:
		return b.errorf(spec.line, "a link needs two or more ends, as in {ends: [u, v]}")
	case ends > MaxEnds:
		return b.errorf(spec.line, "this LAN has %d ends and the limit is %d; split it", ends, MaxEnds)
	case len(spec.costs) > 1 && len(spec.costs) != ends:
		return b.errorf(spec.line, "%d costs for %d ends; give one cost, or one for each end", len(spec.costs), ends)
	case len(spec.areas) > 1 && len(spec.areas) != ends:
		return b.errorf(spec.line, "%d areas for %d ends; give one area, or one for each end", len(spec.areas), ends)
	case len(b.t.Links) >= MaxLinks || b.ports+ends > maxPorts:
		return b.errorf(spec.line, "too many links: the limits are %d links and %d link ends", MaxLinks, maxPorts)
	case spec.subnet.IsValid() && spec.subnet.Bits() > LongestPrefix(ends):
		return b.errorf(spec.line, "subnet %s is too small for %d ends; use a /%d or larger", spec.subnet, ends, LongestPrefix(ends))
	}
	return nil
}
