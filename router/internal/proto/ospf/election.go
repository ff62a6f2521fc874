package ospf

import "routelab/router/internal/proto/ospf/wire"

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
