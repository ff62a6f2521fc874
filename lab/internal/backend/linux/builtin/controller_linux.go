package builtin

import (
	"sync"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/plan/routerconfig"
	"routelab/lab/internal/topology"
)

// Controller is the lab's own controller, in a process of its own. It is safe for concurrent use.
type Controller struct {
	plan      *plan.Plan
	namespace string
	note      func(at time.Time, text string)

	// mu guards the rest. There is a process exactly while the controller runs.
	mu      sync.Mutex
	process *process
	now     plan.ControllerCondition
	// failure says how the controller crashed, until it is started or stopped.
	failure string
}

// NewController returns a controller that is yet to start in the namespace at a path.
func NewController(p *plan.Plan, namespace string, note func(at time.Time, text string)) *Controller {
	return &Controller{plan: p, namespace: namespace, note: note}
}

// Apply starts, ends or instructs the controller, as the conditions say.
func (c *Controller) Apply(conditions plan.Conditions) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.notice()
	want, self := conditions.Controller, subject{Name: topology.Station, Config: routerconfig.Controller(c.plan, conditions), Namespace: c.namespace}
	switch {
	case want.Equal(c.now):
	case want.Run != plan.Running:
		c.end()
	case c.process == nil:
		err = c.start(self)
	default:
		_, err = c.process.call(commandLimit, verbConfigure, self)
	}
	if err == nil && want.Run != plan.Killed {
		c.failure = ""
	}
	if err == nil {
		c.now = want
	}
	return err
}

func (c *Controller) start(self subject) (err error) {
	if c.process, err = spawn([]string{c.plan.Topology.Name, "controller"}, 0, func(line logLine) { c.note(line.At, line.Text) }); err != nil {
		return err
	}
	if _, err = c.process.call(commandLimit, verbStart, self); err == nil {
		_, err = c.process.call(commandLimit, verbRelease)
	}
	if err != nil {
		c.end()
	}
	return err
}

// end needs no goodbye: the kernel closes the connections.
func (c *Controller) end() {
	if c.process != nil {
		c.process.kill()
		c.process = nil
	}
}

func (c *Controller) notice() {
	if c.process != nil && c.process.ended() {
		how, failure := c.process.outcome()
		c.note(time.Now(), how)
		c.process, c.now.Run, c.failure = nil, plan.Killed, failure
	}
}

// Activity says whether the controller runs, and whether it has work in hand.
func (c *Controller) Activity() backend.Activity {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.notice(); c.process == nil {
		return backend.Activity{Run: c.now.Run, Failure: c.failure}
	}
	r, err := c.process.call(activityLimit, verbActivity)
	return backend.Activity{Run: plan.Running, PID: c.process.pid(), Busy: err != nil || len(r.Activity) == 0 || r.Activity[0].Busy}
}

// Close ends the process.
func (c *Controller) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.end()
}

// closeAgents has a process with many agents close their packet sockets side by
// side. If it were just killed, the kernel would take some 15 ms over each in turn.
func (g *group) closeAgents() {
	if !g.pool.plan.Topology.HasController() || len(g.members) == 1 || !g.mu.TryLock() {
		return
	}
	defer g.mu.Unlock()
	var running []subject
	for _, m := range g.members {
		if m.now.Run == plan.Running {
			running = append(running, m.subject(nil))
		}
	}
	if len(running) > 0 {
		_, _ = g.process.call(activityLimit, verbKill, running...) // the kill that follows does the rest
	}
}
