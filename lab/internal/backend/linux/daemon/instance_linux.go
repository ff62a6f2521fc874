package daemon

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/backend/linux/namespace"
	"routelab/lab/internal/plan"
	"routelab/router"
)

// quiet is how long a daemon counts as busy after it has started or changed a route.
const quiet = 100 * time.Millisecond

// instance is the daemon of one node.
type instance struct {
	software
	dir  string
	ns   *namespace.Namespace
	note func(text string)
	// pause is that of the watcher.
	pause time.Duration

	// mu guards the rest. There are processes only while run is plan.Running.
	mu        sync.Mutex
	watcher   *watcher
	config    router.Config
	processes []*process
	run       plan.Run
	// turns counts the starts and ends, and turned is the time of the last.
	turns  uint64
	turned time.Time
	report *backend.Daemon
	// failure says how the daemon ended, if it crashed.
	failure string
}

// apply brings the daemon to the wanted state, with this configuration if it is to run.
func (d *instance) apply(want plan.Run, config func() router.Config, reconfigured bool) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.notice()
	switch {
	case want == plan.Running && d.run != plan.Running:
		return d.start(config())
	case want != d.run:
		d.end(want)
		d.note("router " + string(want))
	case want == plan.Running && reconfigured:
		old := d.config
		if err := d.write(config()); err != nil {
			return err
		}
		return d.reload(old, d.config, d.processes[0].cmd.Process)
	}
	return nil
}

// write replaces each file in one step, so that a daemon never reads half of one.
func (d *instance) write(config router.Config) error {
	d.config = config
	err := os.MkdirAll(d.dir, 0o700)
	for name, content := range d.files(config) {
		path := filepath.Join(d.dir, name)
		err = errors.Join(err, os.WriteFile(path+".new", []byte(content), 0o600), os.Rename(path+".new", path))
	}
	return err
}

// start succeeds even if a program ends at once: that is reported like any later end.
func (d *instance) start(config router.Config) error {
	programs, err := d.programs(config)
	if err == nil {
		err = d.write(config)
	}
	if _, isBIRD := d.software.(bird); err == nil && isBIRD {
		err = showLoopback(d.ns, config)
	}
	if err == nil && d.watcher == nil {
		d.watcher, err = watch(d.ns, d.pause)
	}
	for i := 0; err == nil && i < len(programs); i++ {
		err = d.launch(programs[i])
	}
	if err != nil {
		d.end(d.run)
		return err
	}
	d.become(plan.Running)
	return nil
}

func (d *instance) launch(p program) error {
	socket := filepath.Join(d.dir, p.socket)
	if p.socket != "" {
		_ = os.Remove(socket) // there is one only after a crash
	}
	started, err := spawn(p, d.ns, d.note)
	if err != nil {
		return err
	}
	d.processes = append(d.processes, started)
	if p.socket == "" {
		return nil
	}
	return started.awaitSocket(socket)
}

// end stops the processes from the last to the first. It kills them from the
// first, or zebra would take out the routes of a protocol that has crashed.
func (d *instance) end(how plan.Run) {
	if how == plan.Stopped {
		for _, p := range slices.Backward(d.processes) {
			p.stop()
		}
	}
	for _, p := range d.processes {
		p.kill()
	}
	d.processes = nil
	d.become(how)
}

func (d *instance) close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.end(plan.Killed)
	if d.watcher != nil {
		d.watcher.close()
	}
}

func (d *instance) become(run plan.Run) {
	d.run, d.report, d.failure = run, &backend.Daemon{}, ""
	for _, p := range d.processes {
		d.report.PIDs = append(d.report.PIDs, p.cmd.Process.Pid)
	}
	d.turns, d.turned = d.turns+1, time.Now()
}

// notice ends the rest of a daemon that has lost a process. SIGKILL is how a
// person crashes a router on purpose. Any other end is the daemon's failure.
func (d *instance) notice() {
	at := slices.IndexFunc(d.processes, (*process).ended)
	if at < 0 {
		return
	}
	p := d.processes[at]
	d.end(plan.Killed)
	how := fmt.Sprintf("%s ended (%v)", p.name, p.cmd.ProcessState)
	if p.killed() {
		d.note(how)
	} else {
		d.failure = how
	}
}

func (d *instance) activity(epoch time.Time) backend.Activity {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.notice()
	a := backend.Activity{Run: d.run, Revision: d.turns, Daemon: d.report, Failure: d.failure}
	if d.watcher == nil {
		return a
	}
	events, changed := d.watcher.last()
	if a.Revision += events; events > 0 {
		a.Changed = changed.Sub(epoch)
	} else {
		a.Changed = -1 // before anything that a time is counted from
	}
	if d.run == plan.Running {
		a.Busy = min(time.Since(changed), time.Since(d.turned)) < quiet+d.pause
		a.PID = d.report.PIDs[0]
	}
	return a
}
