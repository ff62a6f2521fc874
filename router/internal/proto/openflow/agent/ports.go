package agent

import (
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/lldp"
	"routelab/router/internal/proto/openflow/wire"
)

// A flow names a port, and a kernel route needs the address of a next hop. So
// agents introduce themselves to each other by LLDP, whichever controller runs.
// A neighbour is not forgotten for its silence: whether a link works is for the
// controller to judge.

const maxNeighbors, maxFrame = 1024, 1514

type port struct {
	wire.Port
	lan bool
	// The rest is empty while the port is down.
	Config    core.InterfaceConfig
	link      int
	addr      netip.Prefix
	networks  []netip.Prefix
	neighbors []neighbor
	since     core.Time
	// fresh means that the neighbours have not heard from the port since it came
	// up, and owed that one of them is waiting to.
	fresh, owed bool
}

type neighbor struct {
	mac      wire.MAC
	id, addr netip.Addr
	expires  core.Time
}

// SetInterfaces implements core.Protocol. A new cost or address is reported
// like a change of state, so that the controller reads the port's networks again.
func (a *Instance) SetInterfaces(now core.Time, interfaces []core.Interface) {
	for _, p := range a.ports {
		next := port{Port: p.Port, lan: p.lan, since: now}
		next.Up = false
		for _, ifc := range interfaces {
			if ifc.Name != p.Name {
				continue
			}
			if !next.Up {
				next.Up, next.MAC, next.Config, next.link, next.addr, next.fresh = true, ifc.MAC, ifc.Config, ifc.Index, ifc.Addr, true
			}
			next.networks = append(next.networks, ifc.Addr.Masked())
		}
		if next.Port == p.Port && next.link == p.link && next.addr == p.addr {
			if next.Config == p.Config && slices.Equal(next.networks, p.networks) {
				continue
			}
			next.neighbors, next.fresh, next.owed = p.neighbors, p.fresh, p.owed
		}
		*p, a.stale = next, true
		a.notify(wire.PortStatus, wire.PortChange(p.Port))
	}
}

// numbered returns the port with a number, unless that is the local port or none.
func (a *Instance) numbered(number uint32) *port {
	if number == 0 || uint64(number) >= uint64(len(a.ports)) {
		return nil
	}
	return a.ports[number]
}

// checkOutput refuses an output that does not single out a neighbour.
func (a *Instance) checkOutput(action wire.Action) error {
	if p := a.numbered(action.Port); p == nil || p.lan && action.MAC == (wire.MAC{}) {
		return wire.BadOutPort
	}
	return nil
}

// introduce speaks on the ports where that is due, and now and then on all, as frames get lost.
func (a *Instance) introduce(now core.Time) {
	periodic := now >= a.introduceAt
	if periodic {
		a.introduceAt = now + a.env.Jitter(a.config.Timers.Probe)
	}
	for _, p := range a.ports {
		if !p.Up || p.Config.Passive {
			continue
		}
		frame := lldp.Frame{From: p.MAC, Router: a.id, Addr: p.addr.Addr()}
		if p.fresh {
			a.send(p, frame.Bytes()) // those who knew us forget us, and so will answer
		}
		if frame.TTL = a.config.Timers.Dead; periodic || p.fresh || p.owed {
			a.send(p, frame.Bytes())
		}
		p.fresh, p.owed = false, false
	}
}

func (a *Instance) send(p *port, frame []byte) {
	a.env.Send(core.Packet{Wire: lldp.Transport, Link: p.link, Data: frame})
}

func (a *Instance) packetOut(body []byte) error {
	d, err := wire.ParseDeparture(body)
	switch p := a.numbered(d.Action.Port); {
	case err != nil:
		return err
	case d.Action.Grouped || d.Action.MAC != wire.MAC{}:
		return wire.BadActionType
	case p == nil:
		return wire.BadOutPort
	case !lldp.Is(d.Frame) || len(d.Frame) > maxFrame:
		return wire.BadPacket
	case p.Up:
		a.send(p, d.Frame)
	}
	return nil
}

// Receive implements core.Protocol. What hosts send is not heard, so none can pose as a link.
func (a *Instance) Receive(now core.Time, packet core.Packet) {
	at := slices.IndexFunc(a.ports, func(p *port) bool { return p.Up && p.link == packet.Link && !p.Config.Passive })
	if at < 0 || len(packet.Data) > maxFrame {
		return
	}
	p, flows := a.ports[at], a.flows.lldp
	if frame, err := lldp.Parse(packet.Data); err == nil && frame.Addr.IsValid() {
		a.meet(now, p, frame)
	} else if len(flows) > 0 && flows[0].action.Port == wire.PortController {
		a.notify(wire.PacketIn, wire.Arrival{Port: p.Number, Cookie: flows[0].cookie, Frame: packet.Data})
	}
}

func (a *Instance) meet(now core.Time, p *port, frame lldp.Frame) {
	met := neighbor{frame.From, frame.Router, frame.Addr, now + frame.TTL}
	switch at := slices.IndexFunc(p.neighbors, func(n neighbor) bool { return n.mac == met.mac }); {
	case !p.addr.Contains(met.addr) || met.addr == p.addr.Addr() || at < 0 && len(p.neighbors) == maxNeighbors:
		a.env.Counters[core.Refused]++
	case frame.TTL == 0:
		if at >= 0 {
			p.neighbors, a.stale = slices.Delete(p.neighbors, at, at+1), true
		}
	case at < 0:
		p.neighbors, p.owed, a.stale = append(p.neighbors, met), true, true
	default:
		a.stale = a.stale || p.neighbors[at].addr != met.addr
		p.neighbors[at] = met
	}
}
