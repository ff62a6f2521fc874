package ospf

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

func (ifc *iface) hello() wire.Hello {
	h := wire.Hello{
		Options: ifc.options(), Priority: ifc.Config.Priority,
		Interval: uint16(ifc.timers.Hello / time.Second), Dead: uint32(ifc.timers.Dead / time.Second),
	}
	if ifc.ospf.isV3() {
		h.Port, h.Dead = ifc.port, min(h.Dead, math.MaxUint16)
	} else {
		h.Mask = core.Mask(ifc.Addr)
	}
	return h
}

func (ifc *iface) multicastHello(h wire.Hello) {
	format := ifc.ospf.format
	ifc.send(format.AllSPFRouters, h.Append(ifc.begin(wire.TypeHello), format.Version))
}

// sendHello tells the link whom we hear on it (9.5). Hellos fall on multiples
// of their interval, so that a router at rest wakes once for all its interfaces.
func (ifc *iface) sendHello() {
	h := ifc.hello()
	h.DR, h.BDR = ifc.dr, ifc.bdr
	for _, n := range ifc.neighbors {
		h.Neighbors = append(h.Neighbors, n.id)
	}
	ifc.multicastHello(h)
	now, interval := ifc.ospf.now, ifc.timers.Hello
	ifc.helloAt = now - now%interval + interval
}

// helloNow brings the next Hello forward. News that waited for the timer would
// cost a second or more at every step of forming an adjacency.
func (ifc *iface) helloNow() { ifc.helloAt = ifc.ospf.now }

func (ifc *iface) sayGoodbye() {
	if !ifc.Config.Passive {
		h := ifc.hello()
		h.Priority = 0
		ifc.multicastHello(h)
	}
}

func (ifc *iface) checkHello(h wire.Hello) error {
	switch ours := ifc.hello(); {
	case ifc.Config.LAN && h.Mask != ours.Mask:
		return mismatchf("its netmask is %v and ours is %v", wire.ID(h.Mask), wire.ID(ours.Mask))
	case h.Interval != ours.Interval:
		return mismatchf("its hello interval is %d s and ours is %d s", h.Interval, ours.Interval)
	case h.Dead != ours.Dead:
		return mismatchf("its dead interval is %d s and ours is %d s", h.Dead, ours.Dead)
	case (h.Options^ours.Options)&wire.OptionExternal != 0:
		return mismatchf("only one of us takes area %v for a stub area", ifc.area.id)
	}
	return nil
}

// receiveHello follows 10.5.
func (ifc *iface) receiveHello(src netip.Addr, p wire.Packet) error {
	h, err := ifc.ospf.format.ParseHello(p.Body)
	if err != nil {
		return err
	}
	if err := ifc.checkHello(h); err != nil {
		return err
	}
	n := ifc.meet(src, p.Router, h.Port)
	n.deadAt = ifc.ospf.now + ifc.timers.Dead
	if n.state < exStart || n.state == full { // in between, it may be its descriptions that are refused
		ifc.refusals.Forgive(src)
	}
	*n.lastSequence(p) = p.Proof.Sequence
	before := n.candidate
	n.priority, n.dr, n.bdr = h.Priority, h.DR, h.BDR

	if !slices.Contains(h.Neighbors, ifc.ospf.id) {
		if n.state >= twoWay {
			n.setState(initial, "it no longer hears us")
		}
		// A router that hears nobody has just started, and is waiting to hear from us.
		if len(h.Neighbors) == 0 {
			ifc.helloNow()
		}
		return nil
	}
	n.twoWayReceived()
	if ifc.waiting() && (n.claimsBackup() || n.claimsDR() && n.bdr == 0) {
		ifc.waitAt, ifc.electionDue = core.Never, true // BackupSeen
	}
	if n.priority != before.priority || n.claimsDR() != before.claimsDR() || n.claimsBackup() != before.claimsBackup() {
		ifc.electionDue = true // NeighborChange
	}
	ifc.electIfDue()
	return nil
}

// meet returns the neighbour that sent a Hello, and creates it if it is new.
func (ifc *iface) meet(addr netip.Addr, id, port wire.ID) *neighbor {
	if n := ifc.neighborAt(addr); n != nil && n.id == id && n.port == port {
		return n
	}
	ifc.neighbors = slices.DeleteFunc(ifc.neighbors, func(n *neighbor) bool {
		if n.ip == addr || n.id == id {
			n.setState(down, "its address or router ID changed")
		}
		return n.state == down
	})
	n := newNeighbor(ifc, addr, id)
	n.port = port
	ifc.neighbors = append(ifc.neighbors, n)
	n.setState(initial, "Hello received")
	ifc.expectAdjacency()
	ifc.helloNow()
	return n
}

func (ifc *iface) neighborAt(addr netip.Addr) *neighbor {
	for _, n := range ifc.neighbors {
		if n.ip == addr {
			return n
		}
	}
	return nil
}

// candidate is what a router on a LAN says of itself in its Hellos.
type candidate struct {
	// handle is what Hellos call it by: its address in OSPFv2, and its ID in OSPFv3.
	id, handle wire.ID
	priority   uint8
	// dr and bdr are the handles of those that it takes for the designated routers.
	dr, bdr wire.ID
}

func (c candidate) claimsDR() bool     { return c.dr == c.handle }
func (c candidate) claimsBackup() bool { return c.bdr == c.handle }

// best returns the handle of the highest-ranking candidate that passes the test, or 0.
func best(candidates []candidate, passes func(candidate) bool) wire.ID {
	var winner candidate
	for _, c := range candidates {
		if c.priority > 0 && passes(c) && (c.priority > winner.priority || c.priority == winner.priority && c.id > winner.id) {
			winner = c
		}
	}
	return winner.handle
}

// elect is steps 2 and 3 of 9.4. Whoever holds an office keeps it, so that a
// newcomer does not upset the LAN; the backup succeeds a designated router.
func elect(candidates []candidate) (dr, bdr wire.ID) {
	bdr = best(candidates, func(c candidate) bool { return !c.claimsDR() && c.claimsBackup() })
	if bdr == 0 {
		bdr = best(candidates, func(c candidate) bool { return !c.claimsDR() })
	}
	if dr = best(candidates, candidate.claimsDR); dr == 0 {
		dr = bdr
	}
	return dr, bdr
}

// electIfDue chooses a LAN's designated router and its backup (9.4).
func (ifc *iface) electIfDue() {
	if !ifc.electionDue || !ifc.Config.LAN || ifc.waiting() {
		return
	}
	ifc.electionDue = false
	candidates := []candidate{{id: ifc.ospf.id, handle: ifc.handle, priority: ifc.Config.Priority, dr: ifc.dr, bdr: ifc.bdr}}
	for _, n := range ifc.neighbors {
		if n.state >= twoWay {
			candidates = append(candidates, n.candidate)
		}
	}
	dr, bdr := elect(candidates)
	if (dr == ifc.handle) != ifc.isDR() || (bdr == ifc.handle) != ifc.isBackup() {
		// Our own office has changed: vote again, so as not to hold both.
		candidates[0].dr, candidates[0].bdr = dr, bdr
		dr, bdr = elect(candidates)
	}
	if dr == ifc.dr && bdr == ifc.bdr {
		return
	}
	ifc.dr, ifc.bdr = dr, bdr
	ifc.ospf.env.Log.Info(ifc.ospf.logged("LAN elected"), "interface", ifc.Name, "dr", dr.Addr(), "bdr", bdr.Addr())
	ifc.helloNow()
	ifc.ospf.reoriginate(goodNews)
	for _, n := range ifc.neighbors {
		n.reconsiderAdjacency()
	}
}
