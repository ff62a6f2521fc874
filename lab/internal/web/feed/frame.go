package feed

import (
	"context"
	"slices"
	"time"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/plan"
)

// Frame is the state of a lab at one moment, with the packets sent since the frame before.
type Frame struct {
	Time time.Duration `json:"time_ns"`
	// Revision differs from that of the frame before when a table or a fault has changed.
	Revision int     `json:"revision"`
	Verdict  Verdict `json:"verdict"`
	Faults
	// Packets is a sample when Sent is more than its length.
	Packets []Packet `json:"packets"`
	Sent    int      `json:"sent"`
	// Script is set in a simulation.
	Script *Script `json:"script,omitempty"`
}

// Faults holds, by index, only the nodes and links that are not as the file has them.
type Faults struct {
	Nodes map[int]string     `json:"nodes"`
	Links map[int][]EndState `json:"links"`
}

// EndState is the state of one end of a link.
type EndState struct {
	Carrier plan.Carrier `json:"state"`
	Cost    int          `json:"cost"`
}

// camera makes the frames of one lab.
type camera struct {
	Scene
	judge    judge
	packets  sample
	initial  plan.Conditions
	last     engine.Pulse
	revision int
}

func newCamera(s Scene) *camera {
	return &camera{Scene: s, judge: newJudge(s), initial: s.Plan.Initial()}
}

func (c *camera) shoot(ctx context.Context, pulse engine.Pulse) (Frame, error) {
	changed := !pulse.Same(c.last)
	if changed {
		c.revision++
	}
	f := Frame{Time: pulse.Now, Revision: c.revision, Faults: faultsOf(pulse.Conditions, c.initial)}
	f.Packets, f.Sent = c.packets.take(c.Plan)
	c.last = pulse
	err := c.judge.update(ctx, pulse, changed)
	f.Verdict = c.judge.verdict
	return f, err
}

func faultsOf(now, initial plan.Conditions) Faults {
	f := Faults{Nodes: map[int]string{}, Links: map[int][]EndState{}}
	for node, condition := range now.Nodes {
		if condition.Run != initial.Nodes[node].Run {
			f.Nodes[node] = string(condition.Run)
		} else if condition.Lying {
			f.Nodes[node] = "lying"
		}
	}
	for link, ends := range now.Ends {
		if slices.Equal(ends, initial.Ends[link]) {
			continue
		}
		for _, end := range ends {
			f.Links[link] = append(f.Links[link], EndState{end.Carrier, end.Cost + end.Load})
		}
	}
	return f
}
