package plan

import (
	"time"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// FRRLeastRIPTimer is the shortest RIP timer that FRR accepts.
const FRRLeastRIPTimer = 5 * time.Second

// timersForPeers keeps the adjacencies of a large lab of BIRD or FRR up while
// its daemons queue for the CPU. The quick hello lets them start as soon as they can.
func (p *Plan) timersForPeers() topology.Timers {
	const crowd = 30
	if p.routers <= crowd || !p.Topology.Runs(topology.BIRD) && !p.Topology.Runs(topology.FRR) {
		return topology.Timers{}
	}
	return topology.Timers{Hello: time.Second, Dead: time.Duration(p.routers/5+10) * time.Second}
}

// atPeersPace slows RIP's timers to those of the slowest daemon in the lab, or
// the other routers would time out its routes between two of its updates.
func (p *Plan) atPeersPace(rip router.RIPConfig) router.RIPConfig {
	if rip.Update < FRRLeastRIPTimer && p.Topology.Runs(topology.FRR) {
		rip.Update = FRRLeastRIPTimer
		rip.Timeout, rip.Garbage = max(rip.Timeout, 3*rip.Update), max(rip.Garbage, 2*rip.Update)
	}
	return rip
}

// checkDaemons refuses the authentication that Debian 12's FRR lacks.
func (p *Plan) checkDaemons() error {
	for _, port := range p.ports {
		if node := &p.Topology.Nodes[port.Node]; node.Daemon.Kind == topology.FRR && p.AuthOf(port).Type == router.AuthSHA256 {
			return exit.Errorf(exit.BadInput, "%s: %s runs frr, which the lab cannot set up for %s; use md5 on its links",
				p.Topology.Source, node.Name, router.AuthSHA256)
		}
	}
	return nil
}
