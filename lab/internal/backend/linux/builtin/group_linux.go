package builtin

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/plan/routerconfig"
)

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
	now      backend.Activity
	reported activity
}

// subject names the router in a request, with its configuration if conditions are given.
func (m *member) subject(c *plan.Conditions) subject {
	pool := m.group.pool
	s := subject{Node: m.node, Name: pool.plan.Nodes[m.node].Name}
	if c != nil {
		s.Config, s.Namespace = routerconfig.Router(pool.plan, m.node, *c), pool.namespace(m.node)
	}
	if s.Config.Agent != nil {
		s.Config.Agent.Namespace = pool.Management(m.node)
	}
	return s
}

// become records that the router has started or ended, and logs why if a reason is given.
func (m *member) become(run plan.Run, why string) {
	pool := m.group.pool
	m.now = backend.Activity{Run: run, Revision: m.now.Revision + 1, Changed: m.now.Changed}
	m.reported = activity{}
	if run == plan.Running {
		m.now.PID, m.now.Busy = m.group.process.pid(), true
	}
	if run == plan.Stopped {
		m.now.Changed = time.Since(pool.epoch)
	}
	if why != "" {
		pool.note(logLine{At: time.Now(), Node: m.node, Text: why})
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
		p, err := spawn(title, first, g.pool.note)
		if err != nil {
			return err
		}
		g.process = p
		g.running.Store(p)
	}
	subjects := make([]subject, len(members))
	for i, m := range members {
		subjects[i] = m.subject(&c)
	}
	if _, err := g.process.call(commandLimit, verbStart, subjects...); err != nil {
		if lines := g.pool.log.Read(g.members[0].node); errors.Is(err, errEnded) && len(lines) > 0 {
			err = fmt.Errorf("%w: %s", err, lines[len(lines)-1].Text)
		}
		// Some of them may have started: none is to run unrecorded.
		for _, s := range subjects {
			_, _ = g.process.call(activityLimit, verbKill, subject{Name: s.Name})
		}
		g.retireIfIdle()
		return err
	}
	for _, m := range members {
		m.become(plan.Running, "")
	}
	return nil
}

func (g *group) release() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.process == nil {
		return nil
	}
	_, err := g.process.call(commandLimit, verbRelease)
	return err
}

// end stops or kills a router. One that is alone in its process is killed with SIGKILL.
func (g *group) end(m *member, how plan.Run) error {
	var err error
	switch {
	case m.now.Run != plan.Running:
	case how == plan.Stopped:
		_, err = g.process.call(commandLimit, verbStop, m.subject(nil))
	case len(g.members) > 1:
		_, err = g.process.call(commandLimit, verbKill, m.subject(nil))
	}
	if err != nil {
		return err
	}
	m.become(how, "router "+string(how))
	g.retireIfIdle()
	return nil
}

// retireIfIdle ends a process in which no router runs.
func (g *group) retireIfIdle() {
	if g.process != nil && !slices.ContainsFunc(g.members, func(m *member) bool { return m.now.Run == plan.Running }) {
		g.process.kill()
		g.process = nil
	}
}

// notice records the end of a process that the lab did not end itself.
func (g *group) notice() {
	if g.process == nil || !g.process.ended() {
		return
	}
	how, failure := g.process.outcome()
	for _, m := range g.members {
		if m.now.Run == plan.Running {
			m.become(plan.Killed, how)
			m.now.Failure = failure
		}
	}
	g.process = nil
}

// refresh brings the members' activity up to date.
func (g *group) refresh() {
	if g.process == nil {
		return
	}
	r, err := g.process.call(activityLimit, verbActivity)
	g.notice()
	for _, m := range g.members {
		m.now.Busy = err != nil && m.now.Run == plan.Running
	}
	for _, a := range r.Activity {
		m := g.pool.members[a.Node]
		if m.now.Run != plan.Running {
			continue
		}
		m.now.Busy = a.Busy
		if a.Revision != m.reported.Revision {
			m.now.Revision++
			m.now.Changed = max(m.now.Changed, a.Changed.Sub(g.pool.epoch))
		}
		m.reported = a
	}
}
