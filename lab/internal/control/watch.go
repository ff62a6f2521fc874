package control

import (
	"context"
	"slices"
	"strings"
	"time"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/reference"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

// Watch asks for the paths between two nodes as time passes.
type Watch struct {
	From string        `json:"from"`
	To   string        `json:"to"`
	For  time.Duration `json:"for_ns"`
}

// Watched lists the paths that the tables gave, beginning with the first.
type Watched struct {
	Watch
	Spells []Spell `json:"spells"`
}

// Spell is a time during which the paths stayed the same.
type Spell struct {
	At time.Duration `json:"at_ns"`
	// Paths is in words, such as "b → c → a".
	Paths string `json:"paths"`
}

// watchStep is how often a watch looks. A spell must outlast one step to count,
// which leaves out the passing states of a single change.
const watchStep = 20 * time.Millisecond

// Validate reports why the watch makes no sense in a topology, if it does not.
func (w Watch) Validate(t *topology.Topology) error {
	if w.For <= 0 || w.For > MaxTrafficTime {
		return exit.Errorf(exit.BadInput, "a path can be watched for up to %s, not %s", MaxTrafficTime, w.For)
	}
	_, err := lookupAll(t, []string{w.From, w.To})
	return err
}

// Watch implements Lab.
func (c *Controller) Watch(ctx context.Context, w Watch) (Watched, error) {
	if err := w.Validate(c.plan.Topology); err != nil {
		return Watched{}, err
	}
	nodes, _ := lookupAll(c.plan.Topology, []string{w.From, w.To})
	result := Watched{Watch: Watch{c.name(nodes[0]), c.name(nodes[1]), w.For}}
	var last Spell
	for start := c.net.Now(); last.Paths == "" || c.net.Now() < start+w.For; {
		paths, err := c.pathsInWords(nodes[0], nodes[1])
		if err != nil {
			return result, err
		}
		lasted := paths == last.Paths
		if !lasted {
			last = Spell{At: c.net.Now() - start, Paths: paths}
		}
		if count := len(result.Spells); count == 0 || lasted && result.Spells[count-1].Paths != paths {
			result.Spells = append(result.Spells, last)
		}
		for next := c.net.Now() + watchStep; c.net.Now() < next; {
			if err := c.net.Advance(ctx, next-c.net.Now()); err != nil {
				return result, err
			}
		}
	}
	return result, nil
}

func (c *Controller) pathsInWords(from, to int) (string, error) {
	_, ref, err := c.truth()
	if err != nil {
		return "", err
	}
	var words []string
	err = c.walk(ref, func(walker *reference.Walker) {
		for _, path := range walker.Paths(from, c.plan.Nodes[to].Addr) {
			words = append(words, text.Path(c.names(path.Nodes)))
		}
	})
	slices.Sort(words)
	return strings.Join(words, " or "), err
}
