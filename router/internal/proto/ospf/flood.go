package ospf

import (
	"errors"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// reply collects the answers to one update, which are sent directly to its sender.
type reply struct {
	acks wire.Headers
	// newer are the LSAs of which it sent an outdated version.
	newer core.Set[slot]
}

// receiveUpdate handles a Link State Update packet, one LSA at a time (13).
func (n *neighbor) receiveUpdate(body []byte) error {
	o := n.iface.ospf
	raws, err := wire.ParseUpdate(body, o.pool.split[:0])
	if err != nil {
		return err
	}
	o.pool.split = raws
	var r reply
	for _, raw := range raws {
		h := o.format.ReadLSAHeader(raw)
		db := n.iface.databaseOf(h.Type)
		if !o.hasRoom(db, h.Key) {
			n.overLimit(db)
			n.discard(h, &r)
			continue
		}
		l, err := o.pool.decode(raw, db)
		if err != nil {
			n.refuseLSA(h, err, &r)
		}
		if l == nil || db == nil {
			continue
		}
		if n.receiveLSA(db, l, h, &r); n.state < exchange {
			return nil
		}
	}
	n.iface.sendHeaders(n.destination(), r.acks)
	n.iface.sendUpdates(n.destination(), &r.newer)
	return nil
}

// refuseLSA drops an LSA that cannot be parsed. If it was damaged on the way, the
// neighbour will send it again. If it was originated like that, another copy would be no
// better. It is then acknowledged, because waiting for it would keep the adjacency in
// Loading.
func (n *neighbor) refuseLSA(h wire.LSAHeader, why error, r *reply) {
	o := n.iface.ospf
	o.env.Drop(o.now, core.Malformed, n.ip, why)
	if !errors.Is(why, wire.ErrDamaged) {
		n.discard(h, r)
	}
}

// discard acknowledges an LSA that we do not store, and stops asking for it.
func (n *neighbor) discard(h wire.LSAHeader, r *reply) {
	r.acks = h.Append(r.acks)
	if n.isRequested(h.Key) {
		n.removeRequest(h.Key)
	}
}

// receiveLSA is the flooding procedure (13). An LSA that is newer than our copy is stored
// and flooded to the other neighbours. Any other LSA is not passed on, which is why
// flooding ends.
func (n *neighbor) receiveLSA(db *database, l *lsa, h wire.LSAHeader, r *reply) {
	o := n.iface.ospf
	ours, recency := db.get(l.slot), 1
	if ours.lsa != nil {
		recency = h.Recency(ours.header(o.now))
	}
	switch {
	case ours.lsa == nil && h.Age == wire.MaxAge && !o.exchanging():
		// This flushes an LSA that we do not have, so it is not passed on. It is stored,
		// because the LSA that it flushes may still be on its way.
		o.install(db, l, h.Age, false)
		r.acks = h.Append(r.acks)

	case recency > 0:
		if ours.flooded && o.now < ours.installed+o.config.MinArrival {
			return
		}
		o.install(db, l, h.Age, !n.isRequested(h.Key))
		if echoed := o.flood(db, l.slot, n); !echoed && n.expectsOurAck() {
			n.iface.acknowledge(h)
		}
		if o.claimsToBeOurs(h.Key) {
			o.receiveOwnLSA(db, l.slot)
		}

	case n.isRequested(h.Key):
		n.startExchange("it sent an older LSA than it had listed")

	case recency == 0:
		n.receiveDuplicate(l.slot, h, r)

	case ours.live() || ours.Sequence != wire.MaxSequence:
		r.newer.Add(l.slot)
	}
}

// receiveDuplicate handles an LSA that we already hold. If we are flooding it
// to this neighbour, its copy is as good as an acknowledgment (13.5).
func (n *neighbor) receiveDuplicate(s slot, h wire.LSAHeader, r *reply) {
	ifc := n.iface
	switch {
	case !n.acknowledged(s):
		r.acks = h.Append(r.acks)
	case ifc.isBackup() && n.handle == ifc.dr:
		ifc.acknowledge(h)
	case len(ifc.neighbors) == 1 && ifc.floods.Remove(s):
		ifc.acknowledge(h) // our copy was still queued, so send an acknowledgment instead
	}
}

// expectsOurAck is false for a backup designated router, which acknowledges an
// LSA only once the designated router has repeated it.
func (n *neighbor) expectsOurAck() bool { return !n.iface.isBackup() || n.handle == n.iface.dr }

// flood passes a newly installed LSA to every neighbour but the one that it
// came from, which is nil for our own (13.3). It reports whether the LSA goes
// back out of the interface that it came in by.
func (o *Instance) flood(db *database, s slot, from *neighbor) (echoed bool) {
	h := db.get(s).header(o.now)
	for _, ifc := range o.interfaces {
		if !db.covers(ifc) {
			continue
		}
		needed := false
		for _, n := range ifc.neighbors {
			n.acknowledged(s) // the old version no longer matters
			if n.lacks(h) && n != from {
				n.expectAck(s)
				needed = true
			}
		}
		if needed && from != nil && from.iface == ifc {
			// On a LAN, only the designated router floods an LSA back to the link that it
			// came from.
			needed = from.handle != ifc.dr && from.handle != ifc.bdr && !ifc.isBackup()
			echoed = needed
		}
		if needed {
			ifc.floods.Add(s)
		} else {
			ifc.floods.Remove(s)
		}
	}
	return echoed
}

// lacks reports whether the neighbour should be sent this version of an LSA. If we were
// going to request this version or an older one from it, the request is removed.
func (n *neighbor) lacks(h wire.LSAHeader) bool {
	if n.state < exchange {
		return false
	}
	theirs, listed := n.requests[h.Key]
	if !listed {
		return true
	}
	recency := h.Recency(theirs)
	if recency >= 0 {
		n.removeRequest(h.Key)
	}
	return recency > 0
}

func (ifc *iface) sendFloods() {
	if ifc.floods.Len() > 0 {
		ifc.sendUpdates(ifc.floodGroup(), &ifc.floods)
		ifc.floods.Clear()
	}
}

// sendUpdates sends LSAs from the database in as few packets as hold them.
func (ifc *iface) sendUpdates(to netip.Addr, slots *core.Set[slot]) {
	const transmitDelay = 1 // an LSA ages by one second at each hop, so that none circulates for ever
	var packet []byte
	for _, s := range ifc.ospf.pool.inOrder(slots) {
		e := ifc.entry(s)
		if e.lsa == nil {
			continue
		}
		if packet != nil && len(packet)+len(e.raw) > ifc.ospf.format.HeaderLen()+ifc.room() {
			ifc.send(to, packet)
			packet = nil
		}
		if packet == nil {
			packet = wire.BeginUpdate(ifc.begin(wire.TypeUpdate))
		}
		packet = wire.AppendLSA(packet, e.raw, min(e.header(ifc.ospf.now).Age+transmitDelay, wire.MaxAge))
	}
	if packet != nil {
		ifc.send(to, packet)
	}
}

// expectAck keeps an LSA on the neighbour's retransmission list until it is acknowledged.
func (n *neighbor) expectAck(s slot) {
	n.unacked.Add(s)
	if o := n.iface.ospf; n.retransmitAt == core.Never {
		n.retransmitAt = o.now + n.iface.timers.Retransmit/2
	}
}

// acknowledged takes an LSA off the retransmission list, and reports whether it was on it.
func (n *neighbor) acknowledged(s slot) bool {
	if !n.unacked.Remove(s) {
		return false
	}
	n.overdue.Remove(s)
	if n.unacked.Len() == 0 {
		n.retransmitAt = core.Never
	}
	return true
}

// retransmit sends the unacknowledged LSAs again (13.6). One timer serves all LSAs. It
// fires twice in each retransmission interval, and an LSA is sent when the timer finds it
// unacknowledged for the second time.
func (n *neighbor) retransmit() {
	o := n.iface.ospf
	n.iface.sendUpdates(n.destination(), &n.overdue)
	if count := n.overdue.Len(); count > 0 {
		o.env.Counters["ospf_lsas_retransmitted"] += uint64(count)
	}
	for s := range n.unacked.All() {
		if !n.overdue.Remove(s) {
			n.overdue.Add(s)
		}
	}
	n.retransmitAt = o.now + n.iface.timers.Retransmit/2
}

// receiveAck handles a Link State Acknowledgment packet (13.7).
func (n *neighbor) receiveAck(body []byte) error {
	headers, err := wire.ParseAck(body)
	if err != nil {
		return err
	}
	o := n.iface.ospf
	for h := range headers.All(o.format.Version) {
		if s, e := n.iface.databaseOf(h.Type).find(h.Key); e.lsa != nil && n.unacked.Has(s) && h.Recency(e.header(o.now)) == 0 {
			n.acknowledged(s)
		}
	}
	return nil
}

// acknowledge queues a delayed acknowledgment (13.5). The delay lets many acknowledgments
// share a packet, and lets the updates go first.
func (ifc *iface) acknowledge(h wire.LSAHeader) {
	ifc.acks = h.Append(ifc.acks)
	ifc.ackAt = min(ifc.ackAt, ifc.ospf.now+ifc.timers.Retransmit/4)
	if len(ifc.acks)+wire.LSAHeaderLen > ifc.room() {
		ifc.sendHeaders(ifc.floodGroup(), ifc.acks)
		ifc.acks = ifc.acks[:0]
	}
}

func (ifc *iface) sendAcks() {
	ifc.sendHeaders(ifc.floodGroup(), ifc.acks)
	ifc.acks, ifc.ackAt = nil, core.Never
}

func (ifc *iface) sendHeaders(to netip.Addr, headers wire.Headers) {
	for part := range slices.Chunk(headers, ifc.room()/wire.LSAHeaderLen*wire.LSAHeaderLen) {
		ifc.send(to, append(ifc.begin(wire.TypeAck), part...))
	}
}
