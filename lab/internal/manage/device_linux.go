package manage

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"routelab/lab/internal/control"
	"routelab/lab/internal/live"
	"routelab/lab/internal/network"
	"routelab/lab/internal/plan"
	"routelab/router"
)

// device is one router as its agents see it: an snmp.Router and a netconf.Router.
type device struct {
	plan   *plan.Plan
	kernel *live.Network
	lab    *control.Controller
	node   int
}

func (d device) Name() string               { return d.plan.Nodes[d.node].Name }
func (d device) Running() bool              { return d.kernel.Running(d.node) }
func (d device) Uptime() time.Duration      { return d.kernel.Now() }
func (d device) Settings() control.Settings { return d.lab.Settings(d.node) }

func (d device) Interfaces() ([]network.Interface, error) { return d.kernel.Interfaces(d.node) }
func (d device) Table() ([]network.Entry, error)          { return d.kernel.Table(d.node, nil) }
func (d device) Routes() (control.Routes, error)          { return d.lab.Routes(context.Background(), d.Name()) }

func (d device) Description() string {
	t := d.plan.Topology
	return fmt.Sprintf("routelab router %s of lab %s, routing %s, daemon %s",
		d.Name(), t.Name, d.plan.RoutingOf(d.node), cmp.Or(t.Nodes[d.node].Daemon.Kind, "builtin"))
}

func (d device) Neighbors() ([]router.Neighbor, error) {
	state, err := d.kernel.Inspect(d.node)
	return state.Neighbors, err
}

func (d device) Configure(change func(*control.Settings) error) error {
	return d.lab.Configure(d.node, change)
}
