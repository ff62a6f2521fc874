package controller

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow"
	"routelab/router/internal/proto/openflow/wire"
)

// datapath is a switch that has connected.
type datapath struct {
	*openflow.Channel
	id    wire.Datapath
	ports []*port
	// networks are the prefixes that the switch is attached to. incoming collects them
	// from a reply that is not yet complete.
	networks, incoming []network
	// flows, by destination, and groups are what the switch holds of ours. They
	// are known once synced is set.
	flows  []installed
	groups []*group
	synced bool
	// reading holds the replies so far while the switch's tables are being read. barrier
	// is the ID of the last barrier request, until it is answered.
	reading *tableDump
	barrier uint32
	// vertex is its number in the present computation, and altered means that this has sent it flows.
	vertex  int
	altered bool
}

// network is a prefix that a switch reaches directly.
type network struct {
	dest       core.Dest
	port, cost uint32
}

// tableDump collects a switch's groups and flows. It is complete when the request with the
// ID last has been answered.
type tableDump struct {
	groups []wire.Group
	flows  []wire.Flow
	last   uint32
	// again means that flows were deleted meanwhile.
	again bool
}

// maxListed bounds what a switch can make the controller hold.
const maxListed = 1 << 17

var (
	errReplaced = errors.New("it has connected again")
	errTooLarge = errors.New("it lists more ports, groups or flows than the controller accepts")
)

// name is the switch's ID as the address that our agents make it from.
func (d *datapath) name() netip.Addr { return core.Addr4(uint32(d.id)) }

func (d *datapath) ask(topic wire.MultipartType, body []byte) uint32 {
	return d.Send(wire.MultipartRequest, wire.Part{Topic: topic, Data: body})
}

func (d *datapath) askForNetworks() {
	d.ask(wire.AboutFlows, wire.Everything(wire.OwnTable).AppendTo(nil))
	d.barrier = d.Send(wire.BarrierRequest, nil)
}

// dumpTables reads the switch's groups and flows, so that only the differences need to be
// sent after either side restarts.
func (d *datapath) dumpTables() {
	if d.reading != nil {
		d.reading.again = true
		return
	}
	lldp := wire.Flow{
		Cookie: wire.MarkLeastCost, Priority: 0xffff, Flags: wire.ReportRemoval,
		Match: wire.Match{EtherType: wire.EtherLLDP}, Action: wire.Action{Port: wire.PortController},
	}
	d.Send(wire.FlowMod, lldp.Change(wire.AddFlow))
	d.ask(wire.AboutGroups, nil)
	d.reading = &tableDump{last: d.ask(wire.AboutFlows, wire.Everything(wire.RouteTable).AppendTo(nil))}
}

func (c *Instance) handleMessage(now core.Time, d *datapath, m wire.Message) error {
	switch kind := m.Type(); {
	case kind == wire.Hello:
		d.Send(wire.FeaturesRequest, nil)
	case kind == wire.FeaturesReply && c.byID[d.id] != d:
		return c.addSwitch(now, d, m.Body())
	case c.byID[d.id] != d:
		// Ignore messages that come before the switch has given its ID. Our later requests
		// will fetch its state.
	case kind == wire.MultipartReply:
		if err := c.readPart(now, d, m); err != nil {
			return fmt.Errorf("its reply cannot be used: %s", err.Error())
		}
	case kind == wire.PortStatus:
		described, err := wire.ParsePortChange(m.Body())
		if err != nil {
			return err
		}
		if c.setPort(now, d, described); described.Up {
			d.askForNetworks()
		}
	case kind == wire.PacketIn:
		return c.receiveProbe(now, d, m.Body())
	case kind == wire.FlowRemoved:
		d.dumpTables()
	case kind != wire.BarrierReply:
		return wire.BadType
	case m.XID() == d.barrier:
		d.barrier = 0
	}
	return nil
}

func (c *Instance) addSwitch(now core.Time, d *datapath, features []byte) error {
	id, err := wire.ParseDatapath(features)
	if err != nil {
		return err
	}
	if old := c.byID[id]; old != nil {
		c.drop(now, old, errReplaced)
	}
	d.id, c.byID[id] = id, d
	c.env.Log.Info("switch connected", "switch", d.name())
	d.ask(wire.AboutPorts, nil)
	d.askForNetworks()
	d.dumpTables()
	c.discover(now)
	return nil
}

func (c *Instance) readPart(now core.Time, d *datapath, m wire.Message) error {
	part, err := wire.ParsePart(m.Body())
	switch s := d.reading; {
	case err != nil:
	case len(d.ports) > maxListed || len(d.incoming) > maxListed || s != nil && len(s.groups)+len(s.flows) > maxListed:
		return errTooLarge
	case part.Topic == wire.AboutPorts:
		ports, err := wire.ParsePorts(part.Data)
		for _, described := range ports {
			c.setPort(now, d, described)
		}
		return err
	case part.Topic == wire.AboutGroups && s != nil:
		groups, err := wire.ParseGroups(part.Data)
		s.groups = append(s.groups, groups...)
		return err
	case part.Topic == wire.AboutFlows:
		flows, err := wire.ParseFlows(part.Data)
		if s == nil || m.XID() != s.last {
			c.readNetworks(now, d, flows, part.More)
		} else if s.flows = append(s.flows, flows...); !part.More {
			c.endDump(now, d)
		}
		return err
	}
	return err
}

func (c *Instance) readNetworks(now core.Time, d *datapath, flows []wire.Flow, more bool) {
	for _, f := range flows {
		if f.Match.Dst.IsValid() {
			d.incoming = append(d.incoming, network{c.dests.Number(f.Match.Dst), f.Action.Port, uint32(uint16(f.Cookie))})
		}
	}
	if more {
		return
	}
	if len(d.incoming) > len(d.networks) {
		c.discover(now)
	} else if !slices.Equal(d.networks, d.incoming) {
		c.change(now)
	}
	d.networks, d.incoming = d.incoming, nil
}

func (c *Instance) endDump(now core.Time, d *datapath) {
	s := d.reading
	if d.reading = nil; s.again {
		d.dumpTables()
		return
	}
	d.flows, d.groups, d.synced = nil, nil, true
	for _, g := range s.groups {
		if g.ID >= firstGroup {
			d.groups = append(d.groups, &group{Group: g})
		}
	}
	for _, f := range s.flows {
		if wire.Marked(f.Cookie) && int(f.Priority) == f.Match.Dst.Bits() {
			dest := c.dests.Number(f.Match.Dst)
			d.flows = core.Grow(d.flows, c.dests.Len())
			d.flows[dest] = installed{f.Cookie, f.Action}
			c.graceUntil = c.started + 2*c.config.Timers.Retry
		}
	}
	c.discover(now)
}
