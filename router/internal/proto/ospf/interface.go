package ospf

import (
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// iface is OSPF on one interface that is up (9). Of the RFC's interface states,
// Waiting is a running waitAt, and DR, Backup and DROther follow from dr and bdr.
type iface struct {
	core.Interface
	ospf *Instance
	area *area
	// handle is what Hellos call the router by here, and port what LSAs call the
	// interface by. Both are its address in OSPFv2; in OSPFv3, the router ID and the index.
	handle, port wire.ID
	// db holds the LSAs that stay on this link. It is nil in OSPFv2.
	db     *database
	timers core.InterfaceTimers

	neighbors []*neighbor
	// dr and bdr are the handles of a LAN's designated router and its backup, or 0.
	dr, bdr wire.ID
	// electionDue means that something that the election depends on has changed.
	electionDue bool

	helloAt, waitAt, ackAt core.Time
	// formingUntil is how long the router-LSA may wait for adjacencies on this interface.
	formingUntil core.Time

	// floods and acks wait here so that many share a packet.
	floods core.Set[slot]
	acks   wire.Headers

	refusals core.Refusals
}

// SetInterfaces replaces the list of interfaces to run on.
func (o *Instance) SetInterfaces(now core.Time, wanted []core.Interface) {
	o.now = now
	old := o.interfaces
	o.interfaces = make([]*iface, 0, len(wanted))
	for _, w := range wanted {
		at := slices.IndexFunc(old, func(ifc *iface) bool { return ifc != nil && ifc.canBecome(w) })
		if at < 0 {
			o.interfaces = append(o.interfaces, o.interfaceUp(w))
			continue
		}
		if old[at].Config.Cost != w.Config.Cost || old[at].Addr != w.Addr {
			o.reoriginate(badNews)
		}
		o.stale = o.stale || old[at].Addr != w.Addr
		old[at].Interface, old[at].timers = w, o.config.TimersOf(w.Config)
		o.interfaces, old[at] = append(o.interfaces, old[at]), nil
	}
	for _, ifc := range old {
		if ifc != nil {
			ifc.down()
		}
	}
	o.leaveEmptyAreas()
}

// canBecome reports whether the interface can take on new settings and keep its neighbours.
func (ifc *iface) canBecome(w core.Interface) bool {
	if ifc.ospf.config.TimersOf(w.Config).Hello == ifc.timers.Hello {
		w.Config.Timers = ifc.Config.Timers
	}
	w.Config.Cost, w.Config.Auth, w.MTU = ifc.Config.Cost, ifc.Config.Auth, ifc.MTU
	if ifc.db != nil {
		w.Addr = ifc.Addr // OSPFv3 only announces it
	}
	return w == ifc.Interface
}

func (o *Instance) interfaceUp(settings core.Interface) *iface {
	ifc := &iface{
		Interface: settings, ospf: o, area: o.area(wire.ID(settings.Config.Area)), handle: o.handleOf(settings.Source(), o.id),
		timers: o.config.TimersOf(settings.Config), helloAt: core.Never, waitAt: core.Never, ackAt: core.Never,
	}
	if ifc.port = ifc.handle; o.isV3() {
		ifc.port = wire.ID(ifc.Index)
	}
	if o.isV3() && !ifc.Config.Passive {
		ifc.db = newDatabase(ifc.area, &slotIndex{})
		ifc.db.iface = ifc
	}
	if !ifc.Config.Passive {
		ifc.helloAt = o.now
		ifc.expectAdjacency()
		if ifc.Config.LAN && ifc.Config.Priority > 0 {
			ifc.waitAt = o.now + ifc.timers.Wait
		}
	}
	o.reoriginate(goodNews)
	o.stale = o.stale || len(o.config.Externals) > 0 // one may lead out of this interface
	return ifc
}

func (ifc *iface) down() {
	for _, n := range ifc.neighbors {
		n.setState(down, "the interface went down")
	}
	ifc.ospf.reoriginate(badNews)
	ifc.ospf.stale = true
	ifc.ospf.origin.forget(ifc.db)
}

func (ifc *iface) waiting() bool  { return ifc.waitAt != core.Never }
func (ifc *iface) isDR() bool     { return ifc.dr == ifc.handle }
func (ifc *iface) isBackup() bool { return ifc.bdr == ifc.handle }

func (ifc *iface) runTimers() {
	now := ifc.ospf.now
	ifc.neighbors = slices.DeleteFunc(ifc.neighbors, func(n *neighbor) bool {
		if now >= n.deadAt {
			n.setState(down, "no Hello within the dead interval")
		}
		return n.state == down
	})
	if now >= ifc.waitAt {
		ifc.waitAt, ifc.electionDue = core.Never, true
	}
	ifc.electIfDue()
}

func (ifc *iface) sendPending() {
	now := ifc.ospf.now
	if now >= ifc.helloAt {
		ifc.sendHello()
	}
	ifc.sendFloods()
	if now >= ifc.ackAt {
		ifc.sendAcks()
	}
	for _, n := range ifc.neighbors {
		if now >= n.describeAt {
			n.describeAgain()
		}
		if now >= n.requestAt {
			n.sendRequest()
		}
		if now >= n.retransmitAt {
			n.retransmit()
		}
	}
}

// floodGroup is where updates and acknowledgments go. On a LAN, ordinary
// routers tell only the designated routers, which tell the rest (13.3).
func (ifc *iface) floodGroup() netip.Addr {
	if ifc.Config.LAN && !ifc.isDR() && !ifc.isBackup() {
		return ifc.ospf.format.AllDRouters
	}
	return ifc.ospf.format.AllSPFRouters
}
