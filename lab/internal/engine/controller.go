package engine

import (
	"context"
	"sync"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/reference"
	"routelab/lab/internal/topology"
)

// Controller is the Lab of one running network. It is safe for concurrent use,
// and holds no lock while time passes or probes are out.
type Controller struct {
	plan *plan.Plan
	net  backend.Network

	mu sync.Mutex
	// conditions is replaced, never edited, so a copy of it stays good.
	conditions plan.Conditions
	reference  *reference.Reference
	// since is what last disturbed the network, and disturbed is when.
	since     Since
	disturbed time.Duration
	// central is what was last seen of the controller, under routing sdn.
	central  backend.Activity
	verified verified

	flows map[[2]int]flow
	// unmeasuredUntil is when the routers will all have measured the latest change of traffic.
	unmeasuredUntil time.Duration
}

var _ Lab = (*Controller)(nil)

// New takes charge of a network that has just been built from the plan.
func New(p *plan.Plan, net backend.Network) *Controller {
	c := &Controller{plan: p, net: net}
	c.adopt(p.Initial(), 0)
	c.since = SinceStart
	return c
}

// Topology implements Lab.
func (c *Controller) Topology(context.Context) (*topology.Topology, error) {
	return c.plan.Topology, nil
}

// adopt makes these the conditions by which tables are judged.
func (c *Controller) adopt(conditions plan.Conditions, at time.Duration) {
	c.conditions, c.reference = conditions, reference.New(c.plan, conditions.AsFelt())
	c.since, c.disturbed = SinceChange, at
	c.verified = verified{nodes: make([]stamp, len(c.plan.Nodes)), read: at}
}

// observe asks how the routers are, and takes note of any that was ended from
// outside. The caller holds mu.
func (c *Controller) observe() ([]backend.Activity, error) {
	activity, err := c.net.Activity()
	if err != nil {
		return nil, err
	}
	var next *plan.Conditions
	for node, a := range activity {
		if c.plan.Nodes[node].Host || a.Run == c.conditions.Nodes[node].Run {
			continue
		}
		if next == nil {
			next = new(c.conditions.Clone())
		}
		next.Nodes[node].Run = a.Run
	}
	if next != nil {
		c.adopt(*next, c.net.Now())
	}
	c.observeController()
	c.followLoad(activity)
	return activity, nil
}

// truth returns the present conditions, and the reference for them.
func (c *Controller) truth() (plan.Conditions, *reference.Reference, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, err := c.observe()
	return c.conditions, c.reference, err
}

// tables returns a reader of the network's real tables, which reuses one buffer and keeps its first error in err.
func (c *Controller) tables(err *error) func(node int) []backend.Entry {
	var buf []backend.Entry
	return func(node int) []backend.Entry {
		if *err == nil {
			buf, *err = c.net.Table(node, buf[:0])
		}
		return buf
	}
}

// walk gives use a walker over the network's real tables.
func (c *Controller) walk(ref *reference.Reference, use func(*reference.Walker)) (err error) {
	use(ref.Walker(c.tables(&err)))
	return err
}

// pathsOf follows the real tables along a course.
func (c *Controller) pathsOf(way course) (paths []reference.Path, err error) {
	_, ref, err := c.truth()
	if err == nil {
		err = c.walk(ref, func(walker *reference.Walker) { paths = walker.Paths(way.from, way.addr) })
	}
	return paths, err
}

// sleep lets all of d pass, where one Advance of a real network may return sooner.
func (c *Controller) sleep(ctx context.Context, d time.Duration) error {
	for end := c.net.Now() + d; c.net.Now() < end; {
		if err := c.net.Advance(ctx, end-c.net.Now()); err != nil {
			return err
		}
	}
	return nil
}

func (c *Controller) name(node int) string { return c.plan.Nodes[node].Name }

func (c *Controller) names(nodes []int) []string {
	names := make([]string, len(nodes))
	for i, node := range nodes {
		names[i] = c.name(node)
	}
	return names
}
