package engine

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
)

// Status is the state of every node and link.
type Status struct {
	Name    string            `json:"name"`
	Routing protocols.Routing `json:"routing"`
	// About says in words how the lab routes.
	About      string            `json:"about"`
	Uptime     time.Duration     `json:"uptime_ns"`
	Converged  bool              `json:"converged"`
	Controller *ControllerStatus `json:"controller,omitempty"`
	Nodes      []NodeStatus      `json:"nodes"`
	Links      []LinkStatus      `json:"links"`
}

// NodeStatus is the state of one node. A host has no Run.
type NodeStatus struct {
	Name     string     `json:"name"`
	Host     bool       `json:"host,omitempty"`
	Address  netip.Addr `json:"address"`
	Address6 netip.Addr `json:"address6,omitzero"`
	Run      plan.Run   `json:"state,omitempty"`
	// AS and Routing are set in a lab with autonomous systems.
	AS      topology.ASN      `json:"as,omitempty"`
	Routing protocols.Routing `json:"routing,omitempty"`
	Lying   bool              `json:"lying,omitempty"`
	PID     int               `json:"pid,omitempty"`
	// Daemon and PIDs are set where other software runs than the lab's own.
	Daemon protocols.DaemonKind `json:"daemon,omitempty"`
	PIDs   []int                `json:"pids,omitempty"`
}

// LinkStatus is the state of one link.
type LinkStatus struct {
	Name    string       `json:"name"`
	Subnet  netip.Prefix `json:"subnet"`
	Subnet6 netip.Prefix `json:"subnet6,omitzero"`
	// Tunnel names what carries a tunnel: sit, tun or simulator.
	Tunnel string `json:"tunnel,omitempty"`
	topology.Shape
	// ShapedBy names what applies the shape on namespaces: netem, nftables, relay or tbf.
	ShapedBy []string `json:"shaped_by,omitempty"`
	// Changed means that the link is not as the file has it.
	Changed bool        `json:"changed"`
	Ends    []EndStatus `json:"ends"`
}

// EndStatus is the state of one end of a link.
type EndStatus struct {
	Node      string       `json:"node"`
	Interface string       `json:"interface"`
	Address   netip.Addr   `json:"address"`
	Address6  netip.Addr   `json:"address6,omitzero"`
	Carrier   plan.Carrier `json:"state"`
	Cost      int          `json:"cost"`
}

// Status implements Lab.
func (c *Controller) Status(context.Context) (Status, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	converged, activity, err := c.atRest()
	if err != nil {
		return Status{}, err
	}
	converged = converged && !slices.ContainsFunc(activity, hasFailed) && !hasFailed(c.central)
	t := c.plan.Topology
	return Status{
		Name: t.Name, Routing: t.Routing, About: t.DescribeRouting(), Uptime: c.net.Now(), Converged: converged,
		Controller: c.controllerStatus(), Nodes: c.nodeStatuses(activity), Links: c.linkStatuses(),
	}, nil
}

func (c *Controller) nodeStatuses(activity []backend.Activity) (all []NodeStatus) {
	t := c.plan.Topology
	for i, node := range c.plan.Nodes {
		s := NodeStatus{Name: node.Name, Host: node.Host, Lying: c.conditions.Nodes[i].Lying, Address: node.Addr, Address6: node.Addr6}
		if s.AS = t.Nodes[i].AS; s.AS != 0 && !node.Host {
			s.Routing = c.plan.RoutingOf(i)
		}
		if !node.Host {
			s.Run, s.PID = activity[i].Run, activity[i].PID
		}
		if daemon := activity[i].Daemon; daemon != nil {
			s.Daemon, s.PIDs = t.Nodes[i].Daemon.Kind, daemon.PIDs
		}
		all = append(all, s)
	}
	return all
}

func (c *Controller) linkStatuses() []LinkStatus {
	all, initial := []LinkStatus{}, c.plan.Initial()
	for i, link := range c.plan.Links {
		s := LinkStatus{Name: link.Name, Subnet: link.Subnet, Changed: !slices.Equal(c.conditions.Ends[i], initial.Ends[i])}
		s.Subnet6, s.Tunnel = link.Subnet6, c.tunnelledBy(i)
		s.Shape, s.ShapedBy = c.conditions.ShapeOf(i), c.shapedBy(c.conditions.ShapeOf(i))
		for _, port := range link.Ports {
			end := c.conditions.Of(port)
			s.Ends = append(s.Ends, EndStatus{
				Node: c.name(port.Node), Interface: port.Name, Address: port.Addr.Addr(), Address6: port.Addr6.Addr(), Carrier: end.Carrier, Cost: end.Cost,
			})
		}
		all = append(all, s)
	}
	return all
}
