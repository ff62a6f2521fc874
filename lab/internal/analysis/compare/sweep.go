package compare

import (
	"context"
	"fmt"
	"slices"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/file"
)

// Sweep is one comparison for each size of a generated network, smallest first.
// Each has two events: start-up, and the failure of the first link.
type Sweep []Comparison

// sweepEvents names the events of a sweep, whatever the first link is called.
var sweepEvents = []string{"Start-up", "One link fails"}

// RunSweep compares the protocols on each of the networks that topology.Series names.
func RunSweep(ctx context.Context, names []string, overrides file.Overrides, options Options) (Sweep, error) {
	var networks []*topology.Topology
	for _, name := range names {
		t, err := file.Load(name, overrides)
		if err != nil {
			return nil, err
		}
		if err := checkSize(t); err != nil {
			return nil, err
		}
		if len(t.Links) == 0 {
			return nil, exit.Errorf(exit.BadInput, "%s has no link that could fail; start the sweep at a larger size", name)
		}
		ends := t.Links[0].Ends
		t.Steps = []topology.Step{{Text: fmt.Sprintf("link down %s %s", t.Nodes[ends[0].Node].Name, t.Nodes[ends[1].Node].Name)}}
		networks = append(networks, t)
	}
	var sweep Sweep
	for _, t := range networks {
		c, err := Run(ctx, t, options)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", t.Source, err)
		}
		sweep = append(sweep, c)
	}
	return sweep, nil
}

// Converged reports whether every protocol settled at every size.
func (s Sweep) Converged() bool {
	return !slices.ContainsFunc(s, func(c Comparison) bool { return !c.Converged() })
}

func (s Sweep) title() string {
	return fmt.Sprintf("%s from %s to %s", s[0].contenders(), s[0].Topology, s[len(s)-1].Topology)
}
