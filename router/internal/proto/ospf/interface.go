package ospf

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// iface is OSPF on one interface that is up (9). The RFC's interface states are not
// stored. The state is Waiting while waitAt is running, and DR, Backup or DROther
// according to dr and bdr.
type iface struct {
	core.Interface
	ospf *Instance
	area *area
	// handle identifies the router in this link's Hellos, and interfaceID identifies the
	// interface in LSAs. In OSPFv2 both are the interface's address. In OSPFv3 they are
	// the router ID and the interface index. A link with a peer address also uses the index
	// as its interfaceID, because several such links may have the same address (12.4.1.1).
	handle, interfaceID wire.ID
	// db holds the LSAs that stay on this link. It is nil in OSPFv2.
	db     *database
	timers core.InterfaceTimers

	neighbors []*neighbor
	// dr and bdr are the handles of a LAN's designated router and its backup, or 0.
	dr, bdr wire.ID
	// electionDue means that something that the election depends on has changed.
	electionDue bool
	// pointToPoint means that a LAN follows its neighbour, which holds no election.
	pointToPoint bool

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
		renumbered := old[at].Addr != w.Addr || old[at].Peer != w.Peer
		if old[at].Config.Cost != w.Config.Cost || renumbered {
			o.reoriginate(atOnce)
		}
		o.stale = o.stale || renumbered
		if !w.Config.FollowsTimers || w.Config.Timers != old[at].Config.Timers {
			old[at].timers = o.config.TimersOf(w.Config)
		}
		old[at].Interface = w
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
		w.Addr, w.Peer = ifc.Addr, ifc.Peer // OSPFv3 does not send from this address
	}
	return w == ifc.Interface
}

func (o *Instance) interfaceUp(settings core.Interface) *iface {
	ifc := &iface{
		Interface: settings, ospf: o, area: o.area(wire.ID(settings.Config.Area)), handle: o.handleOf(settings.Source(), o.id),
		timers: o.config.TimersOf(settings.Config), helloAt: core.Never, waitAt: core.Never, ackAt: core.Never,
	}
	if ifc.interfaceID = ifc.handle; o.isV3() || ifc.Peer.IsValid() {
		ifc.interfaceID = wire.ID(ifc.Index)
	}
	if o.isV3() && !ifc.Config.Passive {
		ifc.db = newDatabase(ifc.area, &slotIndex{})
		ifc.db.iface = ifc
	}
	if !ifc.Config.Passive {
		ifc.helloAt = o.now
		ifc.expectAdjacency()
		if ifc.isLAN() && ifc.Config.Priority > 0 {
			ifc.waitAt = o.now + ifc.timers.Wait
		}
	}
	o.reoriginate(mayWait)
	o.stale = o.stale || len(o.config.Externals) > 0 // one may lead out of this interface
	return ifc
}

func (ifc *iface) down() {
	for _, n := range ifc.neighbors {
		n.setState(down, "the interface went down")
	}
	ifc.ospf.reoriginate(atOnce)
	ifc.ospf.stale = true
	ifc.ospf.origin.forget(ifc.db)
}

func (ifc *iface) isLAN() bool    { return ifc.Config.LAN && !ifc.pointToPoint }
func (ifc *iface) waiting() bool  { return ifc.waitAt != core.Never }
func (ifc *iface) isDR() bool     { return ifc.dr == ifc.handle }
func (ifc *iface) isBackup() bool { return ifc.bdr == ifc.handle }

// runTimers removes the neighbours whose dead interval has passed, and holds an election
// if one is due.
func (ifc *iface) runTimers() {
	now := ifc.ospf.now
	ifc.neighbors = slices.DeleteFunc(ifc.neighbors, func(n *neighbor) bool {
		if now >= n.deadAt {
			n.setState(down, "no Hello within the dead interval")
		}
		n.recoverFromOverflow()
		return n.state == down
	})
	if now >= ifc.waitAt {
		ifc.waitAt, ifc.electionDue = core.Never, true
	}
	ifc.electIfDue()
}

// sendPending sends the Hellos, updates, acknowledgments and retransmissions that are due.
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
	if ifc.isLAN() && !ifc.isDR() && !ifc.isBackup() {
		return ifc.ospf.format.AllDRouters
	}
	return ifc.ospf.format.AllSPFRouters
}

// The names of the counters for each type of packet.
var (
	sentCounters     = counterNames("sent")
	receivedCounters = counterNames("received")
)

func counterNames(verb string) (names [wire.TypeAck + 1]string) {
	for i, kind := range []string{"hellos", "descriptions", "requests", "updates", "acks"} {
		names[i+1] = "ospf_" + kind + "_" + verb
	}
	return names
}

// Receive checks a packet and passes it to the handler for its type (8.2).
func (o *Instance) Receive(now core.Time, in core.Packet) {
	o.now = now
	ifc := o.interfaceAt(in.Link)
	if ifc == nil || !ifc.listensTo(in.Dst) || in.Src == ifc.Source() {
		return
	}
	p, err := o.format.Parse(in.Data, in.Src, in.Dst)
	if p.Instance != 0 {
		return // it is for another network that shares the link
	}
	if err == nil {
		err = ifc.accept(in, p)
	}
	if err == nil {
		err = ifc.dispatch(in.Src, p)
	}
	switch _, refused := errors.AsType[mismatch](err); {
	case refused:
		// The sender's timers may be far slower than ours.
		ifc.refusals.Add(in.Src, p.Router.Addr(), err.Error(), now+max(ifc.timers.Dead, Standard().Dead))
		fallthrough
	case errors.Is(err, core.ErrReplay):
		o.env.Drop(now, core.Refused, in.Src, err)
	case err != nil:
		o.env.Drop(now, core.Malformed, in.Src, err)
	default:
		o.env.Counters[receivedCounters[p.Type]]++
	}
}

func (o *Instance) interfaceAt(link int) *iface {
	for _, ifc := range o.interfaces {
		if ifc.Index == link {
			return ifc
		}
	}
	return nil
}

// listensTo reports whether the interface accepts packets for a destination address. Only
// the designated router and its backup accept those for AllDRouters.
func (ifc *iface) listensTo(dst netip.Addr) bool {
	designated := ifc.ospf.format.AllDRouters
	return !ifc.Config.Passive && (dst != designated || ifc.floodGroup() != designated)
}

// mismatch is the error for a well-formed packet from a router whose settings differ from
// ours.
type mismatch string

func (m mismatch) Error() string { return string(m) }

func mismatchf(format string, args ...any) error { return mismatch(fmt.Sprintf(format, args...)) }

// accept returns the reason to refuse a well-formed packet, or nil.
func (ifc *iface) accept(in core.Packet, p wire.Packet) error {
	switch err := ifc.CheckSender(in.Src); {
	case err != nil:
		return mismatch(err.Error())
	case p.Area != ifc.area.id:
		return mismatchf("it is in area %v and we are in area %v", p.Area, ifc.area.id)
	case p.Router == ifc.ospf.id:
		return mismatchf("it has our own router ID %v", p.Router)
	}
	return ifc.authenticate(in.Src, p)
}

// dispatch passes a packet to the handler for its type, if the neighbour's state allows
// that type.
func (ifc *iface) dispatch(src netip.Addr, p wire.Packet) error {
	if p.Type == wire.TypeHello {
		return ifc.receiveHello(src, p)
	}
	n := ifc.neighborAt(src)
	switch {
	case n == nil || n.id != p.Router:
		return nil
	case p.Type == wire.TypeDescription:
		return n.receiveDescription(p.Body)
	case n.state < exchange:
		return nil
	case p.Type == wire.TypeRequest:
		return n.receiveRequest(p.Body)
	case p.Type == wire.TypeUpdate:
		return n.receiveUpdate(p.Body)
	}
	return n.receiveAck(p.Body)
}

// begin starts a packet in the pool's buffer: send it before beginning another.
func (ifc *iface) begin(kind wire.Type) []byte {
	return ifc.ospf.format.Begin(ifc.ospf.pool.packet, kind, ifc.ospf.id, ifc.area.id)
}

// room is how long a packet's body can be without being fragmented.
func (ifc *iface) room() int {
	f := ifc.ospf.format
	return min(max(ifc.MTU, f.SmallestMTU), 0xffff) - f.IPHeaderLen - f.HeaderLen() - f.TrailerLen(ifc.auth())
}

func (ifc *iface) send(to netip.Addr, packet []byte) {
	o := ifc.ospf
	o.env.Counters[sentCounters[packet[1]]]++
	o.pool.packet = ifc.sign(packet, to)
	o.env.Send(core.Packet{Wire: o.transport, Link: ifc.Index, Src: ifc.Source(), Dst: to, Data: o.pool.packet})
}

// destination is where packets for this neighbour alone go (8.1).
func (n *neighbor) destination() netip.Addr {
	if n.iface.isLAN() {
		return n.ip
	}
	return n.iface.ospf.format.AllSPFRouters
}

// auth returns the authentication that the interface uses in this version of OSPF.
func (ifc *iface) auth() core.Auth { return ifc.Config.Auth.On(ifc.ospf.transport) }

// options are those of the interface's Hellos and Database Descriptions.
func (ifc *iface) options() wire.Options {
	options := ifc.ospf.options(ifc.area)
	if ifc.ospf.isV3() && ifc.auth().Type != core.AuthNone {
		options |= wire.OptionTrailer
	}
	return options
}

// sign completes a packet with its length, and its checksum or authentication. OSPFv3
// needs a new sequence number for each packet, and uses the nanoseconds since 1970.
func (ifc *iface) sign(packet []byte, to netip.Addr) []byte {
	o := ifc.ospf
	if !o.isV3() {
		return wire.Sign(packet, ifc.auth(), o.env.Sequence(o.now))
	}
	o.signed = max(o.signed+1, uint64(o.env.Epoch+o.now))
	return wire.Sign3(packet, ifc.Source(), to, ifc.auth(), o.signed)
}

// authenticate checks that a packet's sender knows the key, and that the packet is not an old one.
func (ifc *iface) authenticate(src netip.Addr, p wire.Packet) error {
	if err := ifc.auth().Check(p.Credentials); err != nil {
		return mismatch(err.Error())
	}
	if n := ifc.neighborAt(src); n != nil && p.Credentials.Digest != nil {
		last := n.lastSequence(p)
		if p.Credentials.Sequence < *last || p.Credentials.Sequence == *last && p.Version == wire.V3 {
			return core.ErrReplay
		}
		*last = p.Credentials.Sequence
	}
	return nil
}

func (n *neighbor) lastSequence(p wire.Packet) *uint64 {
	if p.Version == wire.V3 {
		return &n.authSequence[p.Type]
	}
	return &n.authSequence[0]
}
