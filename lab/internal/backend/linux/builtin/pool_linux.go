package builtin

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/router"
)

const (
	// maxAlone is the size up to which each router has a process of its own.
	maxAlone = 64
	// maxPacked keeps a process's sockets within the usual limit of 4,096 files.
	maxPacked = 500

	// commandLimit is how long a child may take over a command. One that takes
	// more than activityLimit to report its activity just counts as busy.
	commandLimit  = 60 * time.Second
	activityLimit = 250 * time.Millisecond
	// exitLimit is how long a child may live on after closing its socket.
	exitLimit = 10 * time.Second
)

// Pool is the routers of one lab. It is safe for concurrent use.
type Pool struct {
	// Management gives the path of the namespace with a router's management port. Only agents need it.
	Management func(node int) string

	plan      *plan.Plan
	namespace func(node int) string
	epoch     time.Time
	log       *backend.Journal
	groups    []*group
	// members is indexed by node, and is nil for a host or another daemon.
	members []*member
}

// New shares a plan's routers out between processes, and starts none yet.
// The function gives the path of a node's namespace. Times count from epoch.
func New(p *plan.Plan, pack bool, epoch time.Time, namespace func(node int) string) *Pool {
	pool := &Pool{
		plan: p, namespace: namespace, epoch: epoch,
		log: backend.NewJournal(len(p.Nodes)), members: make([]*member, len(p.Nodes)),
	}
	var routers []int
	for node := range p.Nodes {
		if !p.Nodes[node].Host && p.Topology.Nodes[node].Daemon.Builtin() {
			routers = append(routers, node)
		}
	}
	for range processCount(len(routers), pack, runtime.NumCPU()) {
		pool.groups = append(pool.groups, &group{pool: pool})
	}
	for i, node := range routers {
		g := pool.groups[i*len(pool.groups)/len(routers)]
		pool.members[node] = &member{group: g, node: node, now: backend.Activity{Run: plan.Stopped}}
		g.members = append(g.members, pool.members[node])
	}
	return pool
}

func processCount(routers int, pack bool, cpus int) int {
	if routers <= maxAlone && !pack {
		return routers
	}
	return min(routers, max(cpus, (routers+maxPacked-1)/maxPacked))
}

// Apply starts, stops and kills routers as the conditions say, and gives the
// routers of the reconfigured nodes their new costs. Routers that start in one
// call all send their first packets together.
func (p *Pool) Apply(c plan.Conditions, reconfigured []int) error {
	var mu sync.Mutex
	var held []*group
	err := together(p.groups, func(g *group) error {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.notice()
		var starting []*member
		for _, m := range g.members {
			var err error
			switch want := c.Nodes[m.node].Run; {
			case want == plan.Running && m.now.Run != plan.Running:
				starting = append(starting, m)
			case want != m.now.Run:
				err = g.end(m, want)
			case want == plan.Running && slices.Contains(reconfigured, m.node):
				_, err = g.process.call(commandLimit, verbConfigure, m.subject(&c))
			}
			if err != nil {
				return err
			}
		}
		if len(starting) == 0 {
			return nil
		}
		mu.Lock()
		held = append(held, g)
		mu.Unlock()
		return g.start(starting, c)
	})
	return errors.Join(err, together(held, (*group).release))
}

// Activity reports on every node. A host counts as running, and never changes.
func (p *Pool) Activity() []backend.Activity {
	all := make([]backend.Activity, len(p.members))
	for node := range all {
		all[node].Run = plan.Running
	}
	_ = together(p.groups, func(g *group) error {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.refresh()
		for _, m := range g.members {
			all[m.node] = m.now
		}
		return nil
	})
	return all
}

// Inspect asks a router what it holds.
func (p *Pool) Inspect(node int) (router.State, error) {
	m, name := p.members[node], p.plan.Nodes[node].Name
	if m == nil {
		return router.State{}, fmt.Errorf("%s is a host, and runs no router", name)
	}
	g := m.group
	g.mu.Lock()
	defer g.mu.Unlock()
	g.notice()
	if m.now.Run != plan.Running {
		return router.State{}, fmt.Errorf("router %s is %s: `lab node start %s` starts it", name, m.now.Run, name)
	}
	r, err := g.process.call(commandLimit, verbState, m.subject(nil))
	return r.State, err
}

func (p *Pool) note(line logLine) {
	p.log.Add(backend.LogLine{At: line.At.Sub(p.epoch), Node: line.Node, Text: line.Text})
}

// Log returns the last lines of a node's router, or of all for node -1.
func (p *Pool) Log(node int) []backend.LogLine {
	if node >= 0 && p.members[node] != nil {
		g := p.members[node].group
		g.mu.Lock()
		defer g.mu.Unlock()
		g.refresh() // any reply brings the lines that wait in the child
	} else {
		p.Activity()
	}
	return p.log.Read(node)
}

// Close kills every process, and returns once they are gone. The routers say
// no goodbyes, as their namespaces are about to go too.
func (p *Pool) Close() {
	_ = together(p.groups, func(g *group) error {
		g.closeAgents()
		if running := g.running.Load(); running != nil {
			running.kill() // frees the lock, if a command is stuck in the child
		}
		g.mu.Lock()
		defer g.mu.Unlock()
		g.closed = true
		if g.process != nil {
			g.process.kill()
		}
		return nil
	})
}
