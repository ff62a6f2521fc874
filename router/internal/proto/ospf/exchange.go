package ospf

import (
	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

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
