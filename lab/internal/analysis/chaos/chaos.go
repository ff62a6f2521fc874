// Package chaos breaks and mends a lab at random, and checks every table after each step.
package chaos

import (
	"context"
	"fmt"
	"slices"
	"time"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/steps"
	"routelab/lab/internal/topology"
)

// Options set up a run. One seed gives one sequence of steps on one topology.
type Options struct {
	Seed  uint64
	Steps int
	Wait  engine.Wait
	// Each, if set, is told of every step that has passed.
	Each func(number int, step string, settling engine.Settling)
}

// Result is how a run went.
type Result struct {
	OK   bool   `json:"ok"`
	Seed uint64 `json:"seed"`
	// Passed counts the steps after which every table was right, and Slowest is the longest that one took.
	Passed  int           `json:"passed"`
	Slowest time.Duration `json:"slowest_ns"`
	// Failed is the step after which the tables did not come right, and Settling says what was wrong.
	Failed   string           `json:"failed,omitempty"`
	Settling *engine.Settling `json:"settling,omitempty"`
	// Replay is the topology with the steps that led to the failure.
	Replay *topology.Topology `json:"-"`
}

// run is one run in progress.
type run struct {
	Options
	lab      engine.Lab
	topology *topology.Topology
	history  []string
}

// Run plays random steps until one fails, and leaves the lab as that step left
// it. If none does, it puts the lab back as it found it.
func Run(ctx context.Context, lab engine.Lab, options Options) (Result, error) {
	r, result := run{Options: options, lab: lab}, Result{Seed: options.Seed}
	r.Wait.Fresh = true
	d, err := r.survey(ctx)
	if err != nil {
		return result, err
	}
	r.history = d.sinceTheFile()
	if right, err := r.judge(ctx, "start-up", nil, &result); !right {
		return result, err
	}
	for result.Passed < r.Steps {
		step := d.next()
		if right, err := r.judge(ctx, step, []string{step}, &result); !right {
			return result, err
		}
		if result.Passed++; r.Each != nil {
			r.Each(result.Passed, step, *result.Settling)
		}
	}
	if result.OK, err = r.judge(ctx, "mending it all", d.undo(), &result); result.OK {
		result.Settling = nil
	}
	return result, err
}

func (r *run) survey(ctx context.Context) (_ *dice, err error) {
	if r.topology, err = r.lab.Topology(ctx); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(r.topology.Nodes, func(n topology.Node) bool { return !n.Host }) {
		return nil, exit.Errorf(exit.BadInput, "%s has no router to break; add one", r.topology.Source)
	}
	status, err := r.lab.Status(ctx)
	if err != nil {
		return nil, err
	}
	return newDice(r.topology, status, r.Seed), nil
}

// judge makes changes, and reports whether every table, read afresh, then comes right.
func (r *run) judge(ctx context.Context, name string, lines []string, result *Result) (right bool, err error) {
	for _, text := range lines {
		step, err := steps.ParseStep(r.topology, text+" --no-wait")
		if err == nil {
			_, err = step.Run(ctx, r.lab)
		}
		if err != nil {
			return false, fmt.Errorf("%s: %w", text, err)
		}
		r.history = append(r.history, text)
	}
	settling, err := r.lab.Wait(ctx, r.Wait)
	if result.Settling = &settling; err != nil {
		return false, err
	}
	if !settling.Converged {
		result.Failed, result.Replay = name, r.replay()
	} else if len(lines) == 1 {
		result.Slowest = max(result.Slowest, settling.Took)
	}
	return settling.Converged, nil
}

func (r *run) replay() *topology.Topology {
	t := *r.topology
	t.Steps = nil
	for _, text := range append(r.history, "check") {
		t.Steps = append(t.Steps, topology.Step{Text: text})
	}
	return &t
}
