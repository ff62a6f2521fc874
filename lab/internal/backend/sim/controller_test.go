package sim_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend/sim"
)

// As under the other protocols, but the controller too stops and starts, and is told to steer.
func TestRandomHistoriesUnderAController(t *testing.T) {
	t.Parallel()
	for seed := range *seeds {
		t.Run(fmt.Sprint(*first+seed), func(t *testing.T) {
			h := newHistory(t, "sdn", *first+seed)
			h.net.InjectFaults(sim.FaultInjection{Loss: h.Float64() * 0.3})
			for range h.IntN(10) {
				h.apply(h.centralChange())
			}
			h.apply(api.Change{Action: api.ControllerStart})
			h.net.InjectFaults(sim.FaultInjection{})
			h.pass(5 * time.Second)
			h.settle()
			h.checkCosts()
			h.play()
		})
	}
}

func (h *history) centralChange() api.Change {
	switch h.IntN(6) {
	case 0:
		return api.Change{Action: api.ControllerStop}
	case 1:
		return api.Change{Action: api.ControllerStart}
	case 2, 3:
		return h.fault()
	}
	steer := api.Change{Action: api.Steer}
	for node := h.IntN(len(h.plan.Nodes)); len(steer.Nodes) < 2 || h.IntN(4) > 0; {
		if name := h.plan.Nodes[node].Name; !slices.Contains(steer.Nodes, name) {
			steer.Nodes = append(steer.Nodes, name)
		} else if name != steer.Nodes[len(steer.Nodes)-1] {
			break
		}
		ports := h.plan.Nodes[node].Ports
		ends := h.plan.Links[ports[h.IntN(len(ports))].Link].Ports
		node = ends[h.IntN(len(ends))].Node
	}
	return steer
}
