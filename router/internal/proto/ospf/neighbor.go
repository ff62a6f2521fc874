package ospf

import (
	"context"
	"log/slog"
	"net/netip"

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
