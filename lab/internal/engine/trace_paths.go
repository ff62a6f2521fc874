package engine

import (
	"context"
	"slices"

	"routelab/lab/internal/backend"
)

// flowsAtOnce is how many flows each round of a search for paths tries.
const flowsAtOnce = 64

// TracedPath is one of several equal-cost paths.
type TracedPath struct {
	Way
	// Flow is the first flow that took the path, and Flows counts all that did.
	Flow  int `json:"flow"`
	Flows int `json:"flows"`
}

// traceAll tries new flows until a whole round of them finds no new path, and
// no path is so rare that only one flow has found it.
func (c *Controller) traceAll(ctx context.Context, probe backend.Probe) (paths []TracedPath, err error) {
	for more := true; more && probe.Flow <= MaxFlow; probe.Flow += flowsAtOnce {
		ways, err := c.follow(ctx, probe, min(flowsAtOnce, MaxFlow+1-probe.Flow))
		if err != nil {
			return nil, err
		}
		known := len(paths)
		for i, way := range ways {
			at := slices.IndexFunc(paths, func(p TracedPath) bool { return p.same(way) })
			if at < 0 {
				at, paths = len(paths), append(paths, TracedPath{Way: way, Flow: probe.Flow + i})
			}
			paths[at].Flows++
		}
		more = len(paths) > known || slices.ContainsFunc(paths, func(p TracedPath) bool { return p.Flows == 1 })
		// The kernel sends few net unreachables a second, so more flows would meet only silence.
		more = more && slices.ContainsFunc(ways, func(w Way) bool { return w.Outcome == Reached })
	}
	return withoutEchoes(paths), nil
}

// same tells parallel links apart, by the addresses that answered.
func (w Way) same(other Way) bool {
	return slices.EqualFunc(w.Hops, other.Hops, func(a, b Reply) bool { return a.Address == b.Address })
}

// withoutEchoes drops a path that fell silent where another, the same so far, drew an error.
func withoutEchoes(paths []TracedPath) []TracedPath {
	kept := slices.DeleteFunc(slices.Clone(paths), func(silent TracedPath) bool {
		return silent.Outcome == Lost && slices.ContainsFunc(paths, func(p TracedPath) bool {
			return p.Outcome == Unreachable && slices.Equal(p.Path[:min(len(p.Path), len(silent.Path))], silent.Path) && len(p.Path) <= len(silent.Path)+1
		})
	})
	slices.SortStableFunc(kept, func(a, b TracedPath) int { return slices.Compare(a.Path, b.Path) })
	return kept
}
