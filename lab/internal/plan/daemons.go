package plan

import (
	"time"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// FRRLeastRIPTimer is the shortest RIP timer that FRR accepts.
const FRRLeastRIPTimer = 5 * time.Second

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
