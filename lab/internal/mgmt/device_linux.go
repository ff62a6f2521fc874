package mgmt

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/backend/linux"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/plan"
	"routelab/router"
)

// device is one router as its agents see it: an snmp.Router and a netconf.Router.
type device struct {
	plan   *plan.Plan
	kernel *linux.Network
	lab    *engine.Controller
	node   int
}

func (d device) Name() string              { return d.plan.Nodes[d.node].Name }
func (d device) Running() bool             { return d.kernel.Running(d.node) }
func (d device) Uptime() time.Duration     { return d.kernel.Now() }
func (d device) Settings() engine.Settings { return d.lab.Settings(d.node) }

func (d device) Interfaces() ([]backend.Interface, error) { return d.kernel.Interfaces(d.node) }
func (d device) Table() ([]backend.Entry, error)          { return d.kernel.Table(d.node, nil) }
func (d device) Routes() (engine.Routes, error)           { return d.lab.Routes(context.Background(), d.Name()) }

func (d device) Description() string {
	t := d.plan.Topology
	return fmt.Sprintf("routelab router %s of lab %s, routing %s, daemon %s",
		d.Name(), t.Name, d.plan.RoutingOf(d.node), cmp.Or(t.Nodes[d.node].Daemon.Kind, "builtin"))
}

func (d device) Neighbors() ([]router.Neighbor, error) {
	state, err := d.kernel.Inspect(d.node)
	return state.Neighbors, err
}

func (d device) Configure(change func(*engine.Settings) error) error {
	return d.lab.Configure(d.node, change)
}
