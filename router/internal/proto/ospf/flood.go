package ospf

import (
	"errors"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// reply gathers what an update calls for, to be sent straight to its sender.
type reply struct {
	acks wire.Headers
	// newer are the LSAs of which it sent an outdated version.
	newer core.Set[slot]
}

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

// refuseLSA drops an LSA that cannot be read. If its author wrote it so, another
// copy would be no better, and waiting for one would keep the adjacency in Loading.
func (n *neighbor) refuseLSA(h wire.LSAHeader, why error, r *reply) {
	o := n.iface.ospf
	o.env.Drop(o.now, core.Malformed, n.ip, why)
	if errors.Is(why, wire.ErrDamaged) {
		return
	}
	r.acks = h.Append(r.acks)
	if n.wants(h.Key) {
		n.obtained(h.Key)
	}
}

// receiveLSA is the heart of flooding (13): an LSA that is news is kept and
// passed on; one that is not goes no further.
func (n *neighbor) receiveLSA(db *database, l *lsa, h wire.LSAHeader, r *reply) {
	o := n.iface.ospf
	ours, recency := db.get(l.slot), 1
	if ours.lsa != nil {
		recency = h.Recency(ours.header(o.now))
	}
	switch {
	case ours.lsa == nil && h.Age == wire.MaxAge && !o.exchanging():
		// The end of an LSA that we never knew goes no further, but may have overtaken its beginning.
		o.install(db, l, h.Age, false)
		r.acks = h.Append(r.acks)

	case recency > 0:
		if ours.flooded && o.now < ours.installed+o.config.MinArrival {
			return
		}
		o.install(db, l, h.Age, !n.wants(h.Key))
		if echoed := o.flood(db, l.slot, n); !echoed && n.expectsOurAck() {
			n.iface.acknowledge(h)
		}
		if o.claimsToBeOurs(h.Key) {
			o.reclaim(db, l.slot)
		}

	case n.wants(h.Key):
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
		ifc.acknowledge(h) // our copy had not left yet, and now need not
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
			// On a LAN it falls to the designated router to repeat what others say.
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

// lacks reports whether the neighbour should be sent this version of an LSA.
// If we were about to ask it for that version or an older one, we now need not.
func (n *neighbor) lacks(h wire.LSAHeader) bool {
	if n.state < exchange {
		return false
	}
	theirs, listed := n.wanted[h.Key]
	if !listed {
		return true
	}
	recency := h.Recency(theirs)
	if recency >= 0 {
		n.obtained(h.Key)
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
	const transmitDelay = 1 // second: an LSA ages at each hop, so that none circles for ever
	var packet []byte
	for s := range slots.All() {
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

// acknowledged takes an LSA off that list, and reports whether it was on it.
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

// retransmit sends again what has gone unacknowledged (13.6). One timer serves
// all LSAs: it runs twice per interval, and an LSA is sent on its second run.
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

// receiveAck follows 13.7.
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

// acknowledge queues a delayed acknowledgment. The delay lets many share a
// packet, and keeps them out of the way of the news itself (13.5).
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
