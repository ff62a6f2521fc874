package feed

import (
	"context"

	"routelab/lab/internal/analysis/explain"
	"routelab/lab/internal/steps"
)

// Vectors is the rounds of distance vector, from the start through the file's changes.
type Vectors struct {
	explain.Vectors
	// Faults are those that hold during each event.
	Faults []Faults `json:"faults"`
}

// Vectors simulates the lab's file under dv, whatever the lab itself is doing.
func (s Scene) Vectors(ctx context.Context) (Vectors, error) {
	t := s.Plan.Topology
	history, err := explain.SimulateVectors(ctx, t, "")
	if err != nil {
		return Vectors{}, err
	}
	lines, err := steps.Parse(t)
	result, conditions := Vectors{Vectors: history}, s.Plan.Initial()
	for _, episode := range steps.Episodes(lines) {
		for _, change := range episode.Changes {
			if err := change.Apply(t, &conditions); err != nil {
				return Vectors{}, err
			}
		}
		result.Faults = append(result.Faults, faultsOf(conditions, s.Plan.Initial()))
	}
	return result, err
}
