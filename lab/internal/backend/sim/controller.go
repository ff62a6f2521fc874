package sim

import (
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/plan/routerconfig"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// controller is the controller of routing sdn, on a management network that loses
// nothing and is as quick as a plain link.
type controller struct {
	*node
	log *backend.Journal
	// links are those of the management network, by the address of the router's end.
	links map[[4]byte][2]*plan.Port
}

func newController(s *Network) *controller {
	if !s.plan.Topology.HasController() {
		return nil
	}
	c := &controller{
		node: &node{Node: &plan.Node{Name: topology.ManagementHost}, sim: s, index: backend.ControllerNode, wakeAt: router.Never},
		log:  backend.NewJournal(1), links: map[[4]byte][2]*plan.Port{},
	}
	for _, link := range s.plan.ManagementLinks() {
		c.links[link[plan.AgentEnd].Addr.Addr().As4()] = link
	}
	c.follow()
	return c
}

// follow brings the controller to the present conditions.
func (c *controller) follow() {
	if c == nil {
		return
	}
	s := c.sim
	switch config := routerconfig.Controller(s.plan, s.conditions); {
	case s.conditions.Controller.Run != plan.Running:
		c.router = nil
		c.closeStreams()
		return
	case c.router == nil:
		log := backend.Logger(func(text string) { c.log.Add(backend.LogLine{At: s.now, Text: text}) })
		c.router = router.New(s.now, config, router.Options{Driver: c.node, Streams: c.node, Pool: s.pool, Log: log})
	default:
		c.router.Configure(s.now, config)
	}
	c.notice()
}

// carry takes a segment over the management network.
func (c *controller) carry(from *socket, g segment) (to *node, took time.Duration) {
	link, end, to := c.links[from.local.Addr().As4()], plan.AgentEnd, c.node
	if from.node == c.node {
		link, end = c.links[from.remote.Addr().As4()], plan.ManagementHostEnd
		to = c.sim.nodes[link[end].Node]
	}
	if sent := c.sim.options.Sent; sent != nil {
		sent(link[end], from.packet(link[end], g))
	}
	return to, defaultDelay
}

// Controller implements backend.Central.
func (s *Network) Controller() backend.Activity {
	c := s.controller
	return backend.Activity{Run: s.conditions.Controller.Run, Busy: c.updatesInFlight > 0 || c.router != nil && c.router.Busy()}
}
