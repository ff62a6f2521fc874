package builtin

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/plan/routerconfig"
	"routelab/router"
)

const (
	// maxUnpacked is the size up to which each router has a process of its own.
	maxUnpacked = 64
	// maxPacked keeps a process's sockets within the usual limit of 4,096 files.
	maxPacked = 500

	// commandTimeout is how long a child may take over a command. One that takes
	// more than activityTimeout to report its activity just counts as busy.
	commandTimeout  = 60 * time.Second
	activityTimeout = 250 * time.Millisecond
	// exitTimeout is how long a child may live on after closing its socket.
	exitTimeout = 10 * time.Second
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
		pool.members[node] = &member{group: g, node: node, current: backend.Activity{Run: plan.Stopped}}
		g.members = append(g.members, pool.members[node])
	}
	return pool
}

func processCount(routers int, pack bool, cpus int) int {
	if routers <= maxUnpacked && !pack {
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
	err := inParallel(p.groups, func(g *group) error {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.checkProcess()
		var starting []*member
		for _, m := range g.members {
			var err error
			switch want := c.Nodes[m.node].Run; {
			case want == plan.Running && m.current.Run != plan.Running:
				starting = append(starting, m)
			case want != m.current.Run:
				err = g.end(m, want)
			case want == plan.Running && slices.Contains(reconfigured, m.node):
				_, err = g.process.call(commandTimeout, verbConfigure, m.spec(&c))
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
	return errors.Join(err, inParallel(held, (*group).release))
}

// Activity reports on every node. A host counts as running, and never changes.
func (p *Pool) Activity() []backend.Activity {
	all := make([]backend.Activity, len(p.members))
	for node := range all {
		all[node].Run = plan.Running
	}
	_ = inParallel(p.groups, func(g *group) error {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.refresh()
		for _, m := range g.members {
			all[m.node] = m.current
		}
		return nil
	})
	return all
}

// Running reports whether a node's router runs. Unlike Activity it asks no process.
func (p *Pool) Running(node int) bool {
	m := p.members[node]
	if m == nil {
		return false
	}
	m.group.mu.Lock()
	defer m.group.mu.Unlock()
	m.group.checkProcess()
	return m.current.Run == plan.Running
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
	g.checkProcess()
	if m.current.Run != plan.Running {
		return router.State{}, fmt.Errorf("router %s is %s: `lab node start %s` starts it", name, m.current.Run, name)
	}
	r, err := g.process.call(commandTimeout, verbState, m.spec(nil))
	return r.State, err
}

func (p *Pool) addLog(line logLine) {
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
	_ = inParallel(p.groups, func(g *group) error {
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

// inParallel calls f on all items at once, and returns the first item's error.
func inParallel[T any](items []T, f func(T) error) error {
	errs := make([]error, len(items))
	var wg sync.WaitGroup
	for i, item := range items {
		wg.Go(func() { errs[i] = f(item) })
	}
	wg.Wait()
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// group is the routers that share a process.
type group struct {
	pool    *Pool
	members []*member
	// running is the last process to be started, for use without the lock.
	running atomic.Pointer[process]

	// mu guards the rest, and the members. While a member runs, process is not nil.
	mu      sync.Mutex
	process *process
	closed  bool
}

// member is one router.
type member struct {
	group *group
	node  int
	// now has a revision of its own, which goes on growing when the router's
	// starts again from nothing. reported is the router's last word.
	current  backend.Activity
	reported activity
}

// routerSpec names the router in a request, with its configuration if conditions are given.
func (m *member) spec(c *plan.Conditions) routerSpec {
	pool := m.group.pool
	s := routerSpec{Node: m.node, Name: pool.plan.Nodes[m.node].Name}
	if c != nil {
		s.Config, s.Namespace = routerconfig.Router(pool.plan, m.node, *c), pool.namespace(m.node)
	}
	if s.Config.Agent != nil {
		s.Config.Agent.Namespace = pool.Management(m.node)
	}
	return s
}

// setRun records that the router has started or ended, and logs why if a reason is given.
func (m *member) setRun(run plan.Run, why string) {
	pool := m.group.pool
	m.current = backend.Activity{Run: run, Revision: m.current.Revision + 1, Changed: m.current.Changed}
	m.reported = activity{}
	if run == plan.Running {
		m.current.PID, m.current.Busy = m.group.process.pid(), true
	}
	if run == plan.Stopped {
		m.current.Changed = time.Since(pool.epoch)
	}
	if why != "" {
		pool.addLog(logLine{At: time.Now(), Node: m.node, Text: why})
	}
}

// start starts routers, which stay silent until release.
func (g *group) start(members []*member, c plan.Conditions) error {
	if g.closed {
		return errors.New("the lab is being removed")
	}
	if g.process == nil {
		nodes, first, last := g.pool.plan.Nodes, g.members[0].node, g.members[len(g.members)-1].node
		title := []string{g.pool.plan.Topology.Name, nodes[first].Name}
		if first != last {
			title = append(title, "...", nodes[last].Name)
		}
		p, err := spawn(title, first, g.pool.addLog)
		if err != nil {
			return err
		}
		g.process = p
		g.running.Store(p)
	}
	specs := make([]routerSpec, len(members))
	for i, m := range members {
		specs[i] = m.spec(&c)
	}
	if _, err := g.process.call(commandTimeout, verbStart, specs...); err != nil {
		if lines := g.pool.log.Read(g.members[0].node); errors.Is(err, errEnded) && len(lines) > 0 {
			err = fmt.Errorf("%w: %s", err, lines[len(lines)-1].Text)
		}
		// Some of them may have started: none is to run unrecorded.
		for _, s := range specs {
			_, _ = g.process.call(activityTimeout, verbKill, routerSpec{Name: s.Name})
		}
		g.killIfIdle()
		return err
	}
	for _, m := range members {
		m.setRun(plan.Running, "")
	}
	return nil
}

func (g *group) release() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.process == nil {
		return nil
	}
	_, err := g.process.call(commandTimeout, verbRelease)
	return err
}

// end stops or kills a router. One that is alone in its process is killed with SIGKILL.
func (g *group) end(m *member, how plan.Run) error {
	var err error
	switch {
	case m.current.Run != plan.Running:
	case how == plan.Stopped:
		_, err = g.process.call(commandTimeout, verbStop, m.spec(nil))
	case len(g.members) > 1:
		_, err = g.process.call(commandTimeout, verbKill, m.spec(nil))
	}
	if err != nil {
		return err
	}
	m.setRun(how, "router "+string(how))
	g.killIfIdle()
	return nil
}

// killIfIdle ends a process in which no router runs.
func (g *group) killIfIdle() {
	if g.process != nil && !slices.ContainsFunc(g.members, func(m *member) bool { return m.current.Run == plan.Running }) {
		g.process.kill()
		g.process = nil
	}
}

// checkProcess records the end of a process that the lab did not end itself.
func (g *group) checkProcess() {
	if g.process == nil || !g.process.ended() {
		return
	}
	how, failure := g.process.outcome()
	for _, m := range g.members {
		if m.current.Run == plan.Running {
			m.setRun(plan.Killed, how)
			m.current.Failure = failure
		}
	}
	g.process = nil
}

// refresh brings the members' activity up to date.
func (g *group) refresh() {
	if g.process == nil {
		return
	}
	r, err := g.process.call(activityTimeout, verbActivity)
	g.checkProcess()
	for _, m := range g.members {
		m.current.Busy = err != nil && m.current.Run == plan.Running
	}
	for _, a := range r.Activity {
		m := g.pool.members[a.Node]
		if m.current.Run != plan.Running {
			continue
		}
		m.current.Busy = a.Busy
		if a.Revision != m.reported.Revision {
			m.current.Revision++
			m.current.Changed = max(m.current.Changed, a.Changed.Sub(g.pool.epoch))
		}
		m.reported = a
	}
}

// closeAgents has a process with many agents close their packet sockets side by
// side. If it were just killed, the kernel would take some 15 ms over each in turn.
func (g *group) closeAgents() {
	if !g.pool.plan.Topology.HasController() || len(g.members) == 1 || !g.mu.TryLock() {
		return
	}
	defer g.mu.Unlock()
	var running []routerSpec
	for _, m := range g.members {
		if m.current.Run == plan.Running {
			running = append(running, m.spec(nil))
		}
	}
	if len(running) > 0 {
		_, _ = g.process.call(activityTimeout, verbKill, running...) // the kill that follows does the rest
	}
}
