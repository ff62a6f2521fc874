package mgmt

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/crypto/ssh"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/backend/linux"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/mgmt/netconf"
	"routelab/lab/internal/mgmt/snmp"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// Start starts the agents that the topology asks for, which run until the
// context ends. The files that their clients need go into dir.
func Start(ctx context.Context, p *plan.Plan, kernel *linux.Network, lab *engine.Controller, dir string) (err error) {
	wanted := p.Topology.Manage
	var login *ssh.ServerConfig
	if wanted.NETCONF {
		if login, err = makeKeys(p, dir); err != nil {
			return fmt.Errorf("making the lab's SSH keys: %w", err)
		}
	}
	for _, link := range p.ManagementLinks() {
		d := device{plan: p, kernel: kernel, lab: lab, node: link[plan.AgentEnd].Node}
		if wanted.SNMP {
			err = d.startSNMP(ctx, cmp.Or(wanted.Community, topology.DefaultCommunity))
		}
		if wanted.NETCONF && err == nil {
			err = d.startNETCONF(ctx, login)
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
			_, _ = conn.WriteToUDPAddrPort(agent.Trap(state), netip.AddrPortFrom(plan.StationAddr(), snmp.TrapPort)) // nobody need listen
		}
	})
}

func (d device) startNETCONF(ctx context.Context, login *ssh.ServerConfig) error {
	var listener *net.TCPListener
	err := d.kernel.ManagementOf(d.node).Do(func() (err error) {
		listener, err = net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(netip.AddrPortFrom(plan.ManagementAddr(d.node), netconf.Port)))
		return err
	})
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	go netconf.NewServer(d).Serve(listener, login)
	return nil
}
