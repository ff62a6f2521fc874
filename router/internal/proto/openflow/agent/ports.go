package agent

import (
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/lldp"
	"routelab/router/internal/proto/openflow/wire"
)

// A flow names a port, but a kernel route needs the address of a next hop. Agents
// therefore tell each other their addresses by LLDP, whichever controller runs. A silent
// neighbour is not removed, because only the controller decides whether a link works.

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
	// isNew means that no LLDP frame has been sent since the port came up. replyDue means
	// that a new neighbour is waiting for one.
	isNew, replyDue bool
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
				next.Up, next.MAC, next.Config, next.link, next.addr, next.isNew = true, ifc.MAC, ifc.Config, ifc.Index, ifc.Addr, true
			}
			next.networks = append(next.networks, ifc.Addr.Masked())
		}
		if next.Port == p.Port && next.link == p.link && next.addr == p.addr {
			if next.Config == p.Config && slices.Equal(next.networks, p.networks) {
				continue
			}
			next.neighbors, next.isNew, next.replyDue = p.neighbors, p.isNew, p.replyDue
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

// checkOutput refuses an output action that does not identify exactly one neighbour.
func (a *Instance) checkOutput(action wire.Action) error {
	if p := a.numbered(action.Port); p == nil || p.lan && action.MAC == (wire.MAC{}) {
		return wire.BadOutPort
	}
	return nil
}

// introduce sends an LLDP frame on the ports where one is due. At regular intervals it
// sends one on every port, because frames can be lost.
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
		if p.isNew {
			a.send(p, frame.Bytes()) // a TTL of 0 makes the neighbours forget us, so they answer the next frame
		}
		if frame.TTL = a.config.Timers.Dead; periodic || p.isNew || p.replyDue {
			a.send(p, frame.Bytes())
		}
		p.isNew, p.replyDue = false, false
	}
}

func (a *Instance) send(p *port, frame []byte) {
	a.env.Send(core.Packet{Wire: lldp.Transport, Link: p.link, Data: frame})
}

func (a *Instance) packetOut(body []byte) error {
	d, err := wire.ParsePacketOut(body)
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

// Receive implements core.Protocol. It ignores frames on ports that lead to hosts, so that
// a host cannot pretend to be a switch.
func (a *Instance) Receive(now core.Time, packet core.Packet) {
	at := slices.IndexFunc(a.ports, func(p *port) bool { return p.Up && p.link == packet.Link && !p.Config.Passive })
	if at < 0 || len(packet.Data) < len(wire.MAC{}) || len(packet.Data) > maxFrame {
		return
	}
	p := a.ports[at]
	if frame, err := lldp.Parse(packet.Data); err == nil && frame.Addr.IsValid() {
		a.updateNeighbor(now, p, frame)
	} else if f := a.flows.lldpFlow(wire.MAC(packet.Data)); f != nil && f.action.Port == wire.PortController {
		a.notify(wire.PacketIn, wire.PacketInBody{Port: p.Number, Cookie: f.cookie, Frame: packet.Data})
	}
}

func (a *Instance) updateNeighbor(now core.Time, p *port, frame lldp.Frame) {
	met := neighbor{frame.From, frame.Router, frame.Addr, now + frame.TTL}
	switch at := slices.IndexFunc(p.neighbors, func(n neighbor) bool { return n.mac == met.mac }); {
	case !p.addr.Contains(met.addr) || met.addr == p.addr.Addr() || at < 0 && len(p.neighbors) == maxNeighbors:
		a.env.Counters[core.Refused]++
	case frame.TTL == 0:
		if at >= 0 {
			p.neighbors, a.stale = slices.Delete(p.neighbors, at, at+1), true
		}
	case at < 0:
		p.neighbors, p.replyDue, a.stale = append(p.neighbors, met), true, true
	default:
		a.stale = a.stale || p.neighbors[at].addr != met.addr
		p.neighbors[at] = met
	}
}
