package ospf

import (
	"errors"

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
