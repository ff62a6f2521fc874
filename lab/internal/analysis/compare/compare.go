// Package compare runs one network under each routing protocol on the
// simulator, and measures what it takes to converge.
//
// compare.go plays the events, meter.go counts packets, loops.go finds
// forwarding loops, sweep.go repeats it all at growing sizes, and print.go and
// plot.go show the results.
package compare

import (
	"context"
	"fmt"
	"slices"
	"time"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/steps"
	"routelab/lab/internal/topology"
)

// maxNodes bounds the work, which grows faster than the square of the size.
const maxNodes = 1000

// repairingProtocols returns the protocols that repair their routes: the IGPs that use link costs first, then the others.
func repairingProtocols() []*protocols.Protocol {
	var first, rest []*protocols.Protocol
	for _, p := range protocols.All() {
		if p.IsIGP() && !p.CountsHops() {
			first = append(first, p)
		} else if p.Repairs() {
			rest = append(rest, p)
		}
	}
	return append(first, rest...)
}

// Options apply to every protocol alike.
type Options struct {
	Seed   uint64 `json:"seed"`
	Rounds bool   `json:"rounds"`
	// Timeout is the virtual time allowed for an event whose step sets none, or 0 for the default.
	Timeout time.Duration `json:"-"`
}

// Comparison is how the protocols fared on one network.
type Comparison struct {
	Topology string  `json:"topology"`
	Routers  int     `json:"routers"`
	Links    int     `json:"links"`
	Events   []Event `json:"events"`
	// Notes say where a protocol will not do what the file suggests.
	Notes []string `json:"notes,omitempty"`
}

// Event is the start of the network or a change to it, with a result for each protocol.
type Event struct {
	Name    string   `json:"event"`
	Results []Result `json:"results"`

	changes []engine.Change
	timeout time.Duration
}

// Result is what one protocol did from an event until its last change of a
// route or, if it did not converge, until the time ran out.
type Result struct {
	Routing   protocols.Routing `json:"routing"`
	Converged bool              `json:"converged"`
	Took      time.Duration     `json:"took_ns"`
	Updated   int               `json:"routers_updated"`
	// Messages counts packets of all kinds, and Bytes includes their IP and UDP headers.
	Messages int `json:"messages"`
	Bytes    int `json:"bytes"`
	// Loops counts the destinations toward which packets would have gone in a
	// circle at some time. LongestLoop is the longest such spell, and
	// LongestLoopTo its destination.
	Loops         int           `json:"loops"`
	LongestLoop   time.Duration `json:"longest_loop_ns"`
	LongestLoopTo string        `json:"longest_loop_to,omitempty"`
	// Missing counts the routes that routers lack at the end although a path exists.
	Missing int `json:"missing_routes"`
	// Changing names the routers that were still at work when the time ran out.
	Changing []string `json:"changing,omitempty"`
}

// Converged reports whether every protocol settled after every event.
func (c Comparison) Converged() bool {
	return !slices.ContainsFunc(c.Events, func(e Event) bool {
		return slices.ContainsFunc(e.Results, func(r Result) bool { return !r.Converged })
	})
}

// Run compares the protocols at start-up and at each of the topology's steps that changes the network.
func Run(ctx context.Context, t *topology.Topology, options Options) (Comparison, error) {
	c := Comparison{Topology: t.Source, Links: len(t.Links), Notes: slices.Clone(t.Notes)}
	if err := checkSize(t); err != nil {
		return c, err
	}
	for _, node := range t.Nodes {
		if !node.Host {
			c.Routers++
		}
	}
	lines, err := steps.Parse(t)
	if err != nil {
		return c, err
	}
	c.Events = events(lines)
	if t.Costs == topology.CostsLoad {
		c.Notes = append(c.Notes, `a comparison sends no traffic, so costs do not follow the load; "lab sim" shows that`)
	}
	unlimited, err := planFor(t, protocols.OSPF)
	if err != nil {
		return c, err
	}
	for _, protocol := range repairingProtocols() {
		routing := protocol.Name
		if !t.Suits(protocol) {
			c.Notes = append(c.Notes, fmt.Sprintf("%s is left out, as it carries only IPv4 and has no autonomous systems", routing))
			continue
		}
		p, err := planFor(t, routing)
		if err != nil {
			return c, err
		}
		c.Notes = append(c.Notes, p.Notes...)
		m := newMeter(p, unlimited, options)
		for i := range c.Events {
			event := &c.Events[i]
			result, err := m.measure(ctx, event)
			if err != nil {
				return c, fmt.Errorf("%s under %s: %w", event.Name, routing, err)
			}
			event.Results = append(event.Results, result)
		}
	}
	return c, nil
}

func checkSize(t *topology.Topology) error {
	if len(t.Nodes) > maxNodes {
		return exit.Errorf(exit.BadInput, "%s has %d nodes, and a comparison takes at most %d; use a smaller network", t.Source, len(t.Nodes), maxNodes)
	}
	return nil
}

func planFor(t *topology.Topology, routing protocols.Routing) (*plan.Plan, error) {
	variant := *t
	variant.SetRouting(routing)
	return plan.New(&variant)
}

func events(lines []steps.Line) (all []Event) {
	for _, episode := range steps.Episodes(lines) {
		all = append(all, Event{Name: episode.Name, changes: episode.Changes, timeout: episode.Wait.Timeout})
	}
	return all
}
