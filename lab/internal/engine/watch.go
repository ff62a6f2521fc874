package engine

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
	// Until, if set, follows a network that is converging (unrest.go).
	Until Until `json:"until,omitempty"`
	// IPv6 asks for that, where the nodes have IPv4 too.
	IPv6 bool `json:"ipv6,omitempty"`
}

// Watched lists the paths that the tables gave, beginning with the first.
type Watched struct {
	Watch
	Spells []Spell `json:"spells"`
	// Converged means that this is what ended a watch with Until.
	Converged bool `json:"converged,omitempty"`
}

// Spell is a time during which the paths stayed the same.
type Spell struct {
	At time.Duration `json:"at_ns"`
	// Paths is in words, such as "b → c → a".
	Paths string `json:"paths"`
	Loop  bool   `json:"loop,omitempty"`
	// Cost is the first router's, in a watch with Until, or 0 while it has no route.
	Cost int `json:"cost,omitempty"`
}

// watchStep is how often a watch looks. A spell must outlast one step to count,
// which leaves out the passing states of a single change.
const watchStep = 20 * time.Millisecond

// Validate reports why the watch makes no sense in a topology, if it does not.
func (w Watch) Validate(t *topology.Topology) error {
	if w.For <= 0 || w.For > MaxTrafficTime {
		return exit.Errorf(exit.BadInput, "a path can be watched for up to %s, not %s", MaxTrafficTime, w.For)
	}
	if w.Until != "" && w.Until != UntilLoop && w.Until != UntilRest {
		return exit.Errorf(exit.BadInput, "a watch can last until %q or %q, not %q", UntilLoop, UntilRest, w.Until)
	}
	nodes, err := lookupAll(t, []string{w.From, w.To})
	if err == nil {
		_, err = chooseFamily(t, nodes[0], nodes[1], w.IPv6)
	}
	return err
}

// Watch implements Lab.
func (c *Controller) Watch(ctx context.Context, w Watch) (Watched, error) {
	if err := w.Validate(c.plan.Topology); err != nil {
		return Watched{}, err
	}
	nodes, _ := lookupAll(c.plan.Topology, []string{w.From, w.To})
	result := Watched{Watch: Watch{c.name(nodes[0]), c.name(nodes[1]), w.For, w.Until, w.IPv6}}
	way := c.course(nodes[0], nodes[1], w.IPv6)
	if w.Until != "" {
		err := c.watchUnrest(ctx, way, &result)
		return result, err
	}
	var last Spell
	for start := c.net.Now(); last.Paths == "" || c.net.Now() < start+w.For; {
		spell, err := c.spell(way)
		if err != nil {
			return result, err
		}
		lasted := spell.Paths == last.Paths
		if !lasted {
			last, last.At = spell, c.net.Now()-start
		}
		if count := len(result.Spells); count == 0 || lasted && result.Spells[count-1].Paths != spell.Paths {
			result.Spells = append(result.Spells, last)
		}
		if err := c.sleep(ctx, watchStep); err != nil {
			return result, err
		}
	}
	return result, nil
}

func (c *Controller) spell(way course) (spell Spell, err error) {
	paths, err := c.pathsOf(way)
	var words []string
	for _, path := range paths {
		words = append(words, text.Path(c.names(path.Nodes)))
		spell.Loop = spell.Loop || path.Outcome == reference.Looped
	}
	slices.Sort(words)
	spell.Paths = strings.Join(words, " or ")
	return spell, err
}
