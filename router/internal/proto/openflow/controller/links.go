package controller

import (
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/lldp"
	"routelab/router/internal/proto/openflow/wire"
)

// The controller makes each switch send an LLDP probe out of each port. The probe names
// that switch and port. The switch that receives it passes it to the controller, which
// thereby learns of a link. A link is used as long as probes cross it in both directions.

type port struct {
	wire.Port
	owner *datapath
	heard []probeRecord
}

// probeRecord says that probes from a port have arrived, and when the last one did.
type probeRecord struct {
	from *port
	at   core.Time
}

func (d *datapath) port(number uint32) *port {
	if at := slices.IndexFunc(d.ports, func(p *port) bool { return p.Number == number }); at >= 0 {
		return d.ports[at]
	}
	return nil
}

func (p *port) recordOf(from *port) int {
	return slices.IndexFunc(p.heard, func(s probeRecord) bool { return s.from == from })
}

func (p *port) linkedTo(other *port) bool {
	return p.Up && other.Up && p.recordOf(other) >= 0 && other.recordOf(p) >= 0
}

func (c *Instance) setPort(now core.Time, d *datapath, described wire.Port) {
	p := d.port(described.Number)
	switch {
	case p == nil && len(d.ports) > maxListed, p != nil && p.Port == described:
		return
	case p == nil:
		p = &port{owner: d}
		d.ports = append(d.ports, p)
	case described.Up:
		c.env.Log.Info("port up", "switch", d.name(), "port", described.Name)
	default:
		c.env.Log.Info("port down", "switch", d.name(), "port", described.Name)
		d.networks = slices.DeleteFunc(d.networks, func(n network) bool { return n.port == p.Number })
		c.change(now)
	}
	p.Port, p.heard = described, nil
	c.probe(p)
}

func (c *Instance) probe(p *port) {
	if p.Up && p.Number != wire.PortLocal {
		frame := lldp.Frame{From: p.MAC, TTL: c.config.Timers.Dead, Datapath: p.owner.id, Port: p.Number}
		p.owner.Send(wire.PacketOut, wire.PacketOutBody{Action: wire.Action{Port: p.Number}, Frame: frame.Bytes()})
	}
}

func (c *Instance) receiveProbe(now core.Time, d *datapath, body []byte) error {
	arrival, err := wire.ParsePacketIn(body)
	if err != nil {
		return err
	}
	frame, err := lldp.Parse(arrival.Frame)
	sender := c.byID[frame.Datapath]
	if err != nil || sender == nil || sender == d {
		c.env.Counters[core.Refused]++
		return nil
	}
	if from, to := sender.port(frame.Port), d.port(arrival.Port); from != nil && to != nil && from.Up && to.Up {
		c.recordProbe(now, from, to)
	}
	return nil
}

func (c *Instance) recordProbe(now core.Time, from, to *port) {
	if at := to.recordOf(from); at >= 0 {
		to.heard[at].at = now
		return
	}
	to.heard = append(to.heard, probeRecord{from, now})
	if to.linkedTo(from) {
		c.discover(now)
	} else {
		c.probe(to) // its last probe may have come before the other end was ready
	}
}

// checkLinks removes the links that no probe has crossed recently, and probes every port
// again.
func (c *Instance) checkLinks(now core.Time) {
	for _, d := range c.switches {
		for _, p := range d.ports {
			for i, s := range slices.Backward(p.heard) {
				if s.from.Up && now-s.at < c.config.Timers.Dead-c.config.Timers.Probe/2 {
					continue
				}
				if p.linkedTo(s.from) {
					c.env.Log.Warn("link lost", "between", d.name(), "and", s.from.owner.name(), "reason", "no probe has crossed it")
					c.change(now)
				}
				p.heard = slices.Delete(p.heard, i, i+1)
			}
			c.probe(p)
		}
	}
}
