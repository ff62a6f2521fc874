package ospf

import (
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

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
