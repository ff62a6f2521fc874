package daemon

import (
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/backend/linux/namespace"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/plan/routerconfig"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// Pool is the daemons of one lab. It is safe for concurrent use.
type Pool struct {
	plan      *plan.Plan
	epoch     time.Time
	log       *backend.Journal
	instances map[int]*instance // by node
	// lag is how long all daemons count as busy after a change, and changed is when the last one was.
	lag     time.Duration
	changed atomic.Int64
}

// lagOf returns how long the slowest daemon may take to bring its external routes up to date.
func lagOf(t *topology.Topology) (lag time.Duration) {
	if slices.ContainsFunc(t.Nodes, func(n topology.Node) bool { return len(n.Externals) > 0 }) {
		for _, d := range t.Daemons() {
			lag = max(lag, d.Departures.ExternalRouteLag)
		}
	}
	return lag
}

// New prepares the daemons that a plan names, and starts none yet. They keep
// their files under labDir and run in the nodes' namespaces. Times count from epoch.
func New(p *plan.Plan, labDir string, epoch time.Time, namespaces []*namespace.Namespace) *Pool {
	pool := &Pool{plan: p, epoch: epoch, log: backend.NewJournal(len(p.Nodes)), instances: map[int]*instance{}, lag: lagOf(p.Topology)}
	for node, n := range p.Topology.Nodes {
		if n.Daemon.Builtin() {
			continue
		}
		dir := NodeDir(labDir, n.Name)
		pool.instances[node] = &instance{
			software: softwares[n.Daemon.Kind](p, node, dir), dir: dir, ns: namespaces[node], run: plan.Stopped, pause: watchPause(len(p.Nodes)),
			note: func(text string) { pool.log.Add(backend.LogLine{At: time.Since(epoch), Node: node, Text: text}) },
		}
	}
	return pool
}

// Has reports whether a node runs one of the pool's daemons.
func (p *Pool) Has(node int) bool { return p.instances[node] != nil }

// Apply starts, stops and kills daemons as the conditions say, and gives those
// of the reconfigured nodes their new costs.
func (p *Pool) Apply(c plan.Conditions, reconfigured []int) error {
	p.changed.Store(int64(time.Since(p.epoch)))
	return p.each(func(node int, d *instance) error {
		config := func() router.Config { return routerconfig.Router(p.plan, node, c) }
		return d.apply(c.Nodes[node].Run, config, slices.Contains(reconfigured, node))
	})
}

// each calls f for every daemon. Most of a call is waiting, so many run at once.
func (p *Pool) each(f func(node int, d *instance) error) error {
	var group errgroup.Group
	group.SetLimit(32 * runtime.NumCPU())
	for node, d := range p.instances {
		group.Go(func() error {
			if err := f(node, d); err != nil {
				return fmt.Errorf("router %s: %w", p.plan.Nodes[node].Name, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// Report fills in the activity of the pool's nodes.
func (p *Pool) Report(all []backend.Activity) {
	lagging := time.Since(p.epoch) < time.Duration(p.changed.Load())+p.lag
	for node, d := range p.instances {
		all[node] = d.activity(p.epoch)
		all[node].Busy = all[node].Busy || lagging
	}
}

// Inspect asks a daemon for its routes and neighbours.
func (p *Pool) Inspect(node int) (router.State, error) {
	d := p.instances[node]
	d.mu.Lock()
	d.notice()
	run, config := d.run, d.config
	d.mu.Unlock()
	if run != plan.Running {
		return router.State{}, fmt.Errorf("router %s is %s: `lab node start %[1]s` starts it", p.plan.Nodes[node].Name, run)
	}
	return d.state(config)
}

// Log returns the last lines of a node's daemon, or of all for node -1.
func (p *Pool) Log(node int) []backend.LogLine { return p.log.Read(node) }

// Close kills every daemon, and returns once they are gone.
func (p *Pool) Close() {
	_ = p.each(func(_ int, d *instance) error {
		d.close()
		return nil
	})
}
