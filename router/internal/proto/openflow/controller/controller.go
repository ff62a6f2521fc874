// Package controller computes the routes of a whole network in one place. It knows nothing
// at the start, and learns everything from the switches that connect to it.
//
// controller.go keeps the connections. switch.go reads each switch's ports and tables, and
// links.go finds the links between switches with LLDP. paths.go computes the least-cost
// paths and the operator's steered paths. install.go sends each switch the flows that have
// changed. config.go has the settings.
package controller

import (
	"reflect"
	"slices"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto"
	"routelab/router/internal/proto/openflow"
	"routelab/router/internal/proto/openflow/wire"
)

// maxSwitches bounds the connections.
const maxSwitches = 16384

// Descriptor declares the controller to the router that hosts it. It installs no routes on that router.
var Descriptor = proto.Descriptor[Config, *Instance]{
	Info: proto.Info{Name: "openflow-controller", Transports: []*core.Transport{openflow.Transport}},
	New:  New,
}

// Instance is the controller. It implements core.Protocol and core.Streamer.
type Instance struct {
	config Config
	env    *core.Env
	// switches are in the order in which they connected.
	switches   []*datapath
	byStream   map[core.Stream]*datapath
	byID       map[wire.Datapath]*datapath
	dests      core.Dests
	started    core.Time
	nextProbes core.Time

	// changed means that the network has changed since the flows were computed. computeAt
	// is the time for the next computation, and due means that this time has come.
	changed, due            bool
	changedSince, computeAt core.Time
	// graceUntil delays a restarted controller's first computation until the switches have
	// had time to reconnect. If it knew only half of the network, it would delete correct
	// flows.
	graceUntil core.Time
}

// New returns a controller that no switch has connected to.
func New(now core.Time, ctx proto.Context, config Config) *Instance {
	return &Instance{
		config: config, env: ctx.Env, started: now, nextProbes: now + config.Timers.Probe,
		byStream: map[core.Stream]*datapath{}, byID: map[wire.Datapath]*datapath{},
	}
}

// Reconfigure implements proto.Instance. New steered paths take effect without a restart.
func (c *Instance) Reconfigure(now core.Time, _ proto.Router, config Config) bool {
	if !reflect.DeepEqual(c.config, config) {
		c.config = config
		c.change(now)
	}
	return true
}

// change asks for new paths at once.
func (c *Instance) change(now core.Time) {
	if !c.changed {
		c.changed, c.changedSince, c.computeAt = true, now, now
	}
}

// discover asks for new paths after a quiet period. A new switch or link is usually
// followed by others, and sending flows for each costs much more than the wait.
func (c *Instance) discover(now core.Time) {
	quietPeriod := 3*time.Millisecond + time.Duration(len(c.switches))*100*time.Microsecond
	c.change(now)
	c.computeAt, c.due = min(now+quietPeriod, c.changedSince+c.config.Timers.Probe), false
}

// HandleStream implements core.Streamer.
func (c *Instance) HandleStream(now core.Time, event core.StreamEvent) {
	switch d := c.byStream[event.Stream]; {
	case d != nil:
		if err := d.Handle(now, event, func(m wire.Message) error { return c.handleMessage(now, d, m) }); err != nil {
			c.drop(now, d, err)
		}
	case event.Kind != core.StreamAccepted:
	case len(c.switches) == maxSwitches:
		c.env.Streams.Close(event.Stream, true)
	default:
		d = &datapath{Channel: openflow.Open(now, c.env, event, wire.MaxLen, c.config.Timers.Dead)}
		c.switches, c.byStream[event.Stream] = append(c.switches, d), d
	}
}

func (c *Instance) drop(now core.Time, d *datapath, why error) {
	d.Close()
	c.switches = slices.DeleteFunc(c.switches, func(other *datapath) bool { return other == d })
	delete(c.byStream, d.Stream)
	if c.byID[d.id] == d {
		delete(c.byID, d.id)
		for _, p := range d.ports {
			p.Up = false
		}
		c.env.Log.Warn("switch lost", "switch", d.name(), "reason", why)
		c.change(now)
	}
}

// Tick implements core.Protocol.
func (c *Instance) Tick(now core.Time) {
	if now >= c.nextProbes {
		c.nextProbes = now + c.config.Timers.Probe
		c.checkLinks(now)
	}
	for _, d := range slices.Backward(c.switches) {
		if err := d.Tick(now); err != nil {
			c.drop(now, d, err)
		} else {
			d.Flush()
		}
	}
	c.due = c.changed && now >= max(c.computeAt, c.graceUntil)
}

// Deadline implements core.Protocol.
func (c *Instance) Deadline() core.Time {
	deadline := c.nextProbes
	if c.changed && !c.due {
		deadline = min(deadline, max(c.computeAt, c.graceUntil))
	}
	for _, d := range c.switches {
		deadline = min(deadline, d.Deadline())
	}
	return deadline
}

// Stale implements core.Protocol.
func (c *Instance) Stale() bool { return c.due }

// Busy implements core.Protocol.
func (c *Instance) Busy() bool {
	return c.changed || slices.ContainsFunc(c.switches, func(d *datapath) bool { return d.barrier != 0 || d.reading != nil })
}

// Stop implements core.Protocol. The switches keep their flows.
func (c *Instance) Stop(core.Time) {
	for _, d := range c.switches {
		d.Close()
	}
}

// SetInterfaces implements core.Protocol. A controller is on none of the links.
func (c *Instance) SetInterfaces(core.Time, []core.Interface) {}

// Receive implements core.Protocol.
func (c *Instance) Receive(core.Time, core.Packet) {}

// Neighbors implements core.Protocol.
func (c *Instance) Neighbors(core.Time) []core.Neighbor { return nil }
