package plan

import (
	"time"

	"routelab/lab/internal/topology"
	"routelab/router"
)

// RouterConfig returns what a router is told of its own interfaces and its
// protocol. It lacks the static routes, which package configure adds.
func (p *Plan) RouterConfig(node int, c Conditions) router.Config {
	n := &p.Nodes[node]
	config := router.Config{
		Name:       n.Name,
		ID:         n.Addr,
		Interfaces: []router.InterfaceConfig{{Name: "lo", Passive: true}},
	}
	for _, port := range n.Ports {
		config.Interfaces = append(config.Interfaces, router.InterfaceConfig{
			Name:     port.Name,
			Cost:     uint32(c.Of(port).Cost),
			Passive:  p.otherRouter(port) == nil,
			LAN:      p.Topology.Links[port.Link].LAN(),
			Priority: 1,
		})
	}
	if p.Topology.Costs == topology.CostsLoad {
		config.Load = new(router.LoadConfig(p.Topology.Load))
	}
	ospf, rip := timers(p.routers)
	switch p.Topology.Routing {
	case topology.OSPF:
		config.OSPF = &ospf
	case topology.RIP, topology.DV:
		rip.Textbook = p.Topology.Routing == topology.DV
		rip.Infinity = uint32(p.Infinity)
		rip.Horizon = router.Horizon(p.Topology.DV.Horizon)
		config.RIP = new(paced(rip, p.Topology.DV.Pace))
	}
	return config
}

// paced sets the pause between updates. Periodic updates carry changes too, so
// they must come no sooner, and the timers that count on them stretch alike.
func paced(rip router.RIPConfig, pace time.Duration) router.RIPConfig {
	if rip.Pace = pace; pace > rip.Update {
		stretch := func(timer time.Duration) time.Duration { return time.Duration(int64(timer/rip.Update)) * pace }
		rip.Update, rip.Timeout, rip.Garbage = pace, stretch(rip.Timeout), stretch(rip.Garbage)
	}
	return rip
}

// timers returns the timers for a lab of this size. They are far quicker than the
// RFCs', and relax in a large lab, where a busy CPU delays packets.
func timers(routers int) (router.OSPFConfig, router.RIPConfig) {
	ospf := router.OSPFConfig{
		Hello:       time.Second,
		Dead:        4 * time.Second,
		Wait:        100 * time.Millisecond,
		Retransmit:  250 * time.Millisecond,
		MinInterval: 5 * time.Millisecond,
	}
	if routers > 250 {
		ospf.Hello, ospf.Dead, ospf.Retransmit = 2*time.Second, 20*time.Second, 2*time.Second
	}
	rip := router.RIPConfig{Update: time.Second, Timeout: 4 * time.Second, Garbage: 3 * time.Second}
	if routers > 60 {
		rip.Update, rip.Timeout, rip.Garbage = 10*time.Second, 60*time.Second, 40*time.Second
	}
	return ospf, rip
}
