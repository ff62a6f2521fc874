package ospf

import (
	"net/netip"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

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
