package ospf

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// state is how far the conversation with a neighbour has come (10.1).
type state uint8

const (
	down     state = iota
	initial        // we hear it
	twoWay         // it hears us too
	exStart        // deciding who leads the exchange
	exchange       // listing our databases to each other
	loading        // fetching what we lack
	full           // the databases agree
)

func (s state) String() string {
	return [...]string{"Down", "Init", "2-Way", "ExStart", "Exchange", "Loading", "Full"}[s]
}

// neighbor is another router on one of our links (10).
type neighbor struct {
	candidate
	iface  *iface
	state  state
	deadAt core.Time
	// ip is the address that it speaks from, and port its own number for the interface in OSPFv3.
	ip   netip.Addr
	port wire.ID
	// sequence numbers the Database Description packets. It was opening when
	// the latest exchange began.
	sequence, opening uint32
	// authSequence is the highest cryptographic sequence number that it has sent (D.5.3).
	// OSPFv3 keeps one for each type of packet.
	authSequence [wire.TypeAck + 1]uint64
	// mtu is what its last Database Description said, or 0.
	mtu int
	adjacency
}

// adjacency is all that is forgotten when an exchange of databases starts again.
type adjacency struct {
	// master means that we lead the exchange and the neighbour answers.
	master bool
	// undescribed are the LSAs still to be listed to the neighbour.
	undescribed []slot
	sent, heard wire.Description
	describeAt  core.Time

	// wanted are the LSAs of which the neighbour has a newer version. The first
	// asked of wantedOrder are in a request that has not been fully answered.
	wanted      map[wire.Key]wire.LSAHeader
	wantedOrder []wire.Key
	asked       int
	requestAt   core.Time

	// unacked are the LSAs flooded to the neighbour and not yet acknowledged;
	// overdue are those that already were when the timer last ran.
	unacked, overdue core.Set[slot]
	retransmitAt     core.Time
}

func noAdjacency() adjacency {
	return adjacency{describeAt: core.Never, requestAt: core.Never, retransmitAt: core.Never}
}

func newNeighbor(ifc *iface, ip netip.Addr, id wire.ID) *neighbor {
	return &neighbor{
		candidate: candidate{id: id, handle: ifc.ospf.handleOf(ip, id)}, iface: ifc, ip: ip,
		sequence: ifc.ospf.env.Rand.Uint32() >> 16, adjacency: noAdjacency(),
	}
}

func (o *Instance) handleOf(ip netip.Addr, id wire.ID) wire.ID {
	if o.isV3() {
		return id
	}
	return wire.IDOf(ip)
}

// setState moves the neighbour to a state, and does what follows from that (10.3).
func (n *neighbor) setState(to state, reason string) {
	o, from := n.iface.ospf, n.state
	n.state = to
	if to <= exStart {
		n.adjacency = noAdjacency()
	}
	if (from >= twoWay) != (to >= twoWay) {
		n.iface.electionDue = true
	}
	level := slog.LevelDebug
	switch {
	case to == full:
		o.reoriginate(goodNews)
		o.stale, level = true, slog.LevelInfo
	case from == full:
		o.reoriginate(badNews)
		o.env.Counters["ospf_adjacencies_lost"]++
		o.stale, level = true, slog.LevelInfo
	case to < from:
		level = slog.LevelInfo
	}
	if ctx := context.Background(); o.env.Log.Enabled(ctx, level) {
		o.env.Log.Log(ctx, level, o.logged("neighbor "+to.String()), "neighbor", n.id.Addr(), "interface", n.iface.Name, "reason", reason)
	}
}

func (n *neighbor) twoWayReceived() {
	if n.state == initial {
		n.setState(twoWay, "it hears us")
		n.reconsiderAdjacency()
	}
}

// reconsiderAdjacency starts or ends the sharing of databases. On a LAN, routers
// share only with the designated ones: 2n adjacencies in place of n² (10.4).
func (n *neighbor) reconsiderAdjacency() {
	ifc := n.iface
	should := !ifc.Config.LAN || ifc.isDR() || ifc.isBackup() || n.handle == ifc.dr || n.handle == ifc.bdr
	switch {
	case n.state == twoWay && should:
		n.startExchange("an adjacency is wanted")
	case n.state > twoWay && !should:
		n.setState(twoWay, "neither of us is a designated router")
	}
}

const openingFlags = wire.FlagInit | wire.FlagMore | wire.FlagMaster

// startExchange begins the exchange of databases, or begins it again. Both
// sides claim to be master at first; the higher router ID wins (10.8).
func (n *neighbor) startExchange(reason string) {
	n.setState(exStart, reason)
	n.sequence++
	n.master = true
	n.sent = wire.Description{Flags: openingFlags, Sequence: n.sequence}
	n.describeAt = n.iface.ospf.now
}

// sendDescription sends the current Database Description packet.
func (n *neighbor) sendDescription() {
	ifc := n.iface
	n.sent.MTU, n.sent.Options = uint16(min(ifc.MTU, 0xffff)), ifc.options()
	ifc.send(n.destination(), n.sent.Append(ifc.begin(wire.TypeDescription), ifc.ospf.format.Version))
	switch {
	case n.master:
		n.describeAt = ifc.ospf.now + ifc.timers.Retransmit
	case n.state == exchange:
		n.describeAt = ifc.ospf.now + ifc.timers.Dead
	}
}

// describeAgain runs when the neighbour has not answered. The RFC gives a slave
// no timer, but one that took a stray old packet for an opening would wait for ever.
func (n *neighbor) describeAgain() {
	if !n.master {
		n.startExchange("the master fell silent")
	}
	n.sendDescription()
}

// describeMore lists the next packetful of our database.
func (n *neighbor) describeMore() {
	n.sent = wire.Description{Sequence: n.sequence}
	room := n.iface.room() - n.iface.ospf.format.DescriptionLen() - wire.LSAHeaderLen
	for ; len(n.undescribed) > 0 && len(n.sent.Headers) <= room; n.undescribed = n.undescribed[1:] {
		if e := n.iface.entry(n.undescribed[0]); e.lsa != nil {
			n.sent.Headers = e.header(n.iface.ospf.now).Append(n.sent.Headers)
		}
	}
	if len(n.undescribed) > 0 {
		n.sent.Flags |= wire.FlagMore
	}
	if n.master {
		n.sent.Flags |= wire.FlagMaster
	}
	n.sendDescription()
}

// receiveDescription follows 10.6.
func (n *neighbor) receiveDescription(body []byte) error {
	d, err := n.iface.ospf.format.ParseDescription(body)
	if err != nil {
		return err
	}
	if n.mtu = int(d.MTU); n.mtu > n.iface.MTU {
		return n.mtuMismatch()
	}
	n.twoWayReceived()
	if n.state > exStart {
		if d.Flags == n.heard.Flags && d.Options == n.heard.Options && d.Sequence == n.heard.Sequence {
			if !n.master {
				n.sendDescription() // it did not get our answer
			}
			return nil
		}
		if n.state == exchange && n.inSequence(d) {
			n.acceptDescription(d)
			return nil
		}
		n.startExchange("a Database Description came out of sequence")
	}
	if n.state == exStart && n.negotiate(d) {
		n.acceptDescription(d)
	}
	return nil
}

func (n *neighbor) mtuMismatch() error {
	return mismatchf("its MTU is %d and ours is %d", n.mtu, n.iface.MTU)
}

// negotiate settles who is master, if this packet allows it.
func (n *neighbor) negotiate(d wire.Description) bool {
	o := n.iface.ospf
	switch {
	case d.Flags == openingFlags && len(d.Headers) == 0 && n.id > o.id:
		n.master = false
	case d.Flags&(wire.FlagInit|wire.FlagMaster) == 0 && d.Sequence == n.sequence && n.id < o.id:
	default:
		// On a LAN it may have ignored our opening, because the election ended later there.
		if d.Flags == openingFlags && n.iface.Config.LAN {
			n.describeAt = o.now
		}
		return false
	}
	n.setState(exchange, "master and slave are agreed")
	n.iface.refusals.Forgive(n.ip)
	// If we have answered this very opening before, the master may go by that
	// answer, which is out of date. Then only flooding is sure to tell it all.
	answered := !n.master && n.opening == d.Sequence
	n.opening = d.Sequence
	for db := range o.databases {
		if !db.covers(n.iface) {
			continue
		}
		for s, e := range db.all {
			if e.live() {
				n.undescribed = append(n.undescribed, s)
			}
			if answered || !e.live() {
				n.expectAck(s)
			}
		}
	}
	return true
}

func (n *neighbor) inSequence(d wire.Description) bool {
	flags, sequence := uint8(wire.FlagMaster), n.sequence+1
	if n.master {
		flags, sequence = 0, n.sequence
	}
	return d.Flags&^wire.FlagMore == flags && d.Options == n.heard.Options && d.Sequence == sequence
}

// acceptDescription notes what the neighbour has that we lack, and answers.
func (n *neighbor) acceptDescription(d wire.Description) {
	o := n.iface.ospf
	for h := range d.Headers.All(o.format.Version) {
		db := n.iface.databaseOf(h.Type)
		if db == nil {
			n.startExchange("it listed a " + h.Type.String() + " LSA, which does not belong here")
			return
		}
		if _, ours := db.find(h.Key); ours.lsa == nil || h.Recency(ours.header(o.now)) > 0 {
			n.want(h)
		}
	}
	d.Headers = nil
	n.heard = d

	finished := func() bool { return (d.Flags|n.sent.Flags)&wire.FlagMore == 0 }
	if n.master {
		n.sequence++
		if !finished() {
			n.describeMore()
			return
		}
	} else {
		n.sequence = d.Sequence
		if n.describeMore(); !finished() {
			return
		}
	}
	n.describeAt, n.undescribed = core.Never, nil
	n.setState(loading, "both databases are listed")
	n.continueLoading()
}

// want puts an LSA on the list of those to ask the neighbour for.
func (n *neighbor) want(h wire.LSAHeader) {
	if n.wanted == nil {
		n.wanted = map[wire.Key]wire.LSAHeader{}
	}
	if _, listed := n.wanted[h.Key]; !listed {
		n.wantedOrder = append(n.wantedOrder, h.Key)
	}
	n.wanted[h.Key] = h
	if n.asked == 0 {
		n.requestAt = n.iface.ospf.now
	}
}

// obtained takes an LSA off that list, whichever neighbour it came from.
func (n *neighbor) obtained(key wire.Key) {
	delete(n.wanted, key)
	for n.asked > 0 && !n.wants(n.wantedOrder[0]) {
		n.wantedOrder, n.asked = n.wantedOrder[1:], n.asked-1
	}
	n.continueLoading()
}

func (n *neighbor) wants(key wire.Key) bool {
	_, listed := n.wanted[key]
	return listed
}

// continueLoading asks for more once the last request is answered, and
// completes the adjacency when there is nothing left to ask for (10.9).
func (n *neighbor) continueLoading() {
	switch {
	case len(n.wanted) == 0:
		n.wanted, n.wantedOrder, n.asked, n.requestAt = nil, nil, 0, core.Never
		if n.state == loading {
			n.setState(full, "the databases agree")
		}
	case n.asked == 0:
		n.requestAt = n.iface.ospf.now
	}
}

func (n *neighbor) sendRequest() {
	ifc := n.iface
	n.wantedOrder = slices.DeleteFunc(n.wantedOrder, func(key wire.Key) bool { return !n.wants(key) })
	n.asked = min(len(n.wantedOrder), ifc.room()/wire.RequestLen)
	packet := ifc.begin(wire.TypeRequest)
	for _, key := range n.wantedOrder[:n.asked] {
		packet = wire.AppendRequest(packet, key)
	}
	ifc.send(n.destination(), packet)
	n.requestAt = ifc.ospf.now + ifc.timers.Retransmit
}

// receiveRequest sends the LSAs that the neighbour asks for (10.7).
func (n *neighbor) receiveRequest(body []byte) error {
	keys, err := n.iface.ospf.format.ParseRequest(body)
	if err != nil {
		return err
	}
	var asked core.Set[slot]
	for _, key := range keys {
		s, e := n.iface.databaseOf(key.Type).find(key)
		if e.lsa == nil {
			n.startExchange("it asked for an LSA that we do not have")
			return nil
		}
		asked.Add(s)
	}
	n.iface.sendUpdates(n.destination(), &asked)
	return nil
}
