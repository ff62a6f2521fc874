package mgmt

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.org/x/crypto/ssh"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend"
	"routelab/lab/internal/backend/linux"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/mgmt/netconf"
	"routelab/lab/internal/mgmt/snmp"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// Start starts the agents that the topology asks for, which run until the
// context ends. The files that their clients need go into dir.
func Start(ctx context.Context, p *plan.Plan, kernel *linux.Network, lab *engine.Engine, dir string) (err error) {
	wanted := p.Topology.Manage
	var sshConfig *ssh.ServerConfig
	if wanted.NETCONF {
		if sshConfig, err = makeKeys(p, dir); err != nil {
			return fmt.Errorf("making the lab's SSH keys: %w", err)
		}
	}
	for _, link := range p.ManagementLinks() {
		d := device{plan: p, kernel: kernel, lab: lab, node: link[plan.AgentEnd].Node}
		if wanted.SNMP {
			err = d.startSNMP(ctx, cmp.Or(wanted.Community, topology.DefaultCommunity))
		}
		if wanted.NETCONF && err == nil {
			err = d.startNETCONF(ctx, sshConfig)
		}
		if err != nil {
			return fmt.Errorf("starting the agents of %s: %w", d.Name(), err)
		}
	}
	return nil
}

func (d device) startSNMP(ctx context.Context, community string) error {
	var conn *net.UDPConn
	err := d.kernel.ManagementOf(d.node).Do(func() (err error) {
		conn, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(plan.ManagementAddr(d.node), snmp.Port)))
		return err
	})
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	agent := &snmp.Agent{Router: d, Community: community}
	go agent.Serve(conn)
	return d.kernel.WatchLinks(ctx, d.node, func(state backend.LinkState) {
		if d.Running() {
			_, _ = conn.WriteToUDPAddrPort(agent.Trap(state), netip.AddrPortFrom(plan.ManagementHostAddr(), snmp.TrapPort)) // the management host may not be listening
		}
	})
}

func (d device) startNETCONF(ctx context.Context, sshConfig *ssh.ServerConfig) error {
	var listener *net.TCPListener
	err := d.kernel.ManagementOf(d.node).Do(func() (err error) {
		listener, err = net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(netip.AddrPortFrom(plan.ManagementAddr(d.node), netconf.Port)))
		return err
	})
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	go netconf.NewServer(d).Serve(listener, sshConfig)
	return nil
}

// device is one router as its agents see it. It implements snmp.Router and
// netconf.Router.
type device struct {
	plan   *plan.Plan
	kernel *linux.Network
	lab    *engine.Engine
	node   int
}

func (d device) Name() string              { return d.plan.Nodes[d.node].Name }
func (d device) Running() bool             { return d.kernel.Running(d.node) }
func (d device) Uptime() time.Duration     { return d.kernel.Now() }
func (d device) Settings() engine.Settings { return d.lab.Settings(d.node) }

func (d device) Interfaces() ([]backend.Interface, error) { return d.kernel.Interfaces(d.node) }
func (d device) Table() ([]backend.Entry, error)          { return d.kernel.Table(d.node, nil) }
func (d device) Routes() (api.Routes, error)              { return d.lab.Routes(context.Background(), d.Name()) }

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
