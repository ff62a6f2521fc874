package plan

import (
	"cmp"
	"time"

	"routelab/lab/internal/topology"
	"routelab/router"
)

// timers returns the timers for a lab of this size, with the file's settings
// laid over them from the widest to the narrowest.
func timers(routers int, settings ...topology.Timers) (router.OSPFConfig, router.RIPConfig) {
	ospf, rip := fastTimers(routers)
	for _, t := range settings {
		switch t.Preset {
		case topology.FastTimers:
			ospf, rip = fastTimers(routers)
		case topology.StandardTimers:
			ospf, rip = router.StandardOSPF(), router.StandardRIP()
		}
		// A timer that counts on another keeps the RFC's proportion to it, unless it is set too.
		ospf.Hello, ospf.Dead = cmp.Or(t.Hello, ospf.Hello), cmp.Or(t.Dead, 4*t.Hello, ospf.Dead)
		ospf.Wait, ospf.Retransmit = cmp.Or(t.Wait, min(ospf.Wait, ospf.Dead)), cmp.Or(t.Retransmit, ospf.Retransmit)
		rip.Update = cmp.Or(t.Update, rip.Update)
		rip.Timeout, rip.Garbage = cmp.Or(t.Timeout, 6*t.Update, rip.Timeout), cmp.Or(t.Garbage, 4*t.Update, rip.Garbage)
	}
	return ospf, rip
}

// TimersOf returns OSPF's timers on a router's port.
func (p *Plan) TimersOf(port *Port) router.OSPFTimers {
	t := p.Topology
	ospf, _ := timers(p.routers, p.peerTimers, t.Timers, t.Links[port.Link].Timers, t.Nodes[port.Node].Timers)
	return ospf.TimersOf(router.InterfaceConfig{})
}

// ownTimers is TimersOf for a port whose link sets timers, and otherwise zero.
func (p *Plan) ownTimers(port *Port) router.OSPFTimers {
	if p.Topology.Links[port.Link].Timers == (topology.Timers{}) {
		return router.OSPFTimers{}
	}
	return p.TimersOf(port)
}

// paced sets the pause between updates. Periodic updates carry changes too, so
// they must come no sooner, and the timers that count on them stretch alike.
func paced(rip router.RIPConfig, pace time.Duration) router.RIPConfig {
	if rip.Pace = cmp.Or(pace, rip.Pace); pace > rip.Update {
		stretch := func(timer time.Duration) time.Duration { return time.Duration(int64(timer/rip.Update)) * pace }
		rip.Update, rip.Timeout, rip.Garbage = pace, stretch(rip.Timeout), stretch(rip.Garbage)
	}
	return rip
}

// fastTimers returns the timers for a lab of this size. They are far quicker than the
// RFCs', and relax in a large lab, where a busy CPU delays packets.
func fastTimers(routers int) (router.OSPFConfig, router.RIPConfig) {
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

// Patience is the time that a network may need to settle beyond what the lab's
// own timers ask for: to notice a silent fault, and then to repair it.
func (p *Plan) Patience() time.Duration {
	var longest time.Duration
	t, none := p.Topology, topology.Timers{}
	for _, port := range p.ports {
		link, node := t.Links[port.Link].Timers, t.Nodes[port.Node].Timers
		if t.Timers == none && link == none && node == none {
			continue
		}
		switch ospf, rip := timers(p.routers, p.peerTimers, t.Timers, link, node); p.RoutingOf(port.Node) {
		case topology.OSPF:
			longest = max(longest, ospf.Dead+ospf.Wait+2*ospf.Hello+4*ospf.Retransmit)
		case topology.RIP, topology.DV:
			longest = max(longest, rip.Timeout+2*rip.Update)
		default:
		}
		if t.HasSystems() {
			bgp := p.bgpTimers(port.Node)
			longest = max(longest, bgp.Hold+bgp.Retry)
		}
	}
	return longest
}
