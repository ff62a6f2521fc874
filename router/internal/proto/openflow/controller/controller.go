// Package controller routes a whole network from one place. It starts out
// knowing nothing, and learns all from the switches that connect to it.
//
// switch.go reads what a switch is and holds, links.go finds the links between
// switches with LLDP, paths.go computes least-cost paths, steer.go lays an
// operator's paths over them, and install.go sends each switch what has changed.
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

	// changed means that the flows do not reflect what is known. They are to
	// from computeAt on, which due says has come.
	changed, due            bool
	changedSince, computeAt core.Time
	// graceUntil holds a new controller back until switches that another has
	// served have had time to return. On half a network it would delete good flows.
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

// discover asks for new paths after a lull. One switch or link that is new is
// mostly followed by others, and each round of flows costs far more than the wait.
func (c *Instance) discover(now core.Time) {
	lull := 3*time.Millisecond + time.Duration(len(c.switches))*100*time.Microsecond
	c.change(now)
	c.computeAt, c.due = min(now+lull, c.changedSince+c.config.Timers.Probe), false
}

// HandleStream implements core.Streamer.
func (c *Instance) HandleStream(now core.Time, event core.StreamEvent) {
	switch d := c.byStream[event.Stream]; {
	case d != nil:
		if err := d.Handle(now, event, func(m wire.Message) error { return c.hear(now, d, m) }); err != nil {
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
		c.patrol(now)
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
