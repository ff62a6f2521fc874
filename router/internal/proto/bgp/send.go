package bgp

import (
	"cmp"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/bgp/wire"
)

// batchSize is how many prefixes are packed and written at a time.
const batchSize = 4096

// offer is a prefix that is about to be announced, with its path.
type offer struct {
	dest core.Dest
	path *path
}

// queue notes that a neighbour may need to hear of a prefix. What it hears is
// settled only when it is ready, so a slow neighbour costs one bit for each
// prefix, and is spared the changes that later ones have overtaken.
func (b *Instance) queue(to *peer, dest core.Dest) {
	if to.session != nil && (to.sent.Has(dest) || to.exports(b.table.Dests.Key(dest), b.entries[dest].best)) {
		to.pending.Add(dest)
	}
}

func (b *Instance) offerAll(to *peer) {
	for dest := range b.entries {
		b.queue(to, core.Dest(dest))
	}
}

// advertise sends a neighbour what is pending, for as long as it keeps up.
func (b *Instance) advertise(to *peer) {
	for to.pending.Len() > 0 && !to.session.blocked {
		b.takeBatch(to)
		if out := b.pack(to); len(out) > 0 {
			b.write(to.session, out)
		}
	}
}

// takeBatch sorts some pending prefixes into the pool's offers and withdrawals.
func (b *Instance) takeBatch(to *peer) {
	pool := b.pool
	pool.offers, pool.withdrawn = pool.offers[:0], pool.withdrawn[:0]
	for dest := range to.pending.All() {
		to.pending.Remove(dest)
		if best := b.entries[dest].best; to.exports(b.table.Dests.Key(dest), best) {
			pool.offers = append(pool.offers, offer{dest, best})
		} else {
			b.retract(to, dest)
		}
		if len(pool.offers)+len(pool.withdrawn) == batchSize {
			break
		}
	}
	slices.SortFunc(pool.offers, func(a, b offer) int {
		return cmp.Or(cmp.Compare(a.path.serial, b.path.serial), cmp.Compare(a.dest, b.dest))
	})
}

func (b *Instance) retract(to *peer, dest core.Dest) {
	if to.sent.Remove(dest) {
		b.pool.withdrawn = append(b.pool.withdrawn, b.table.Dests.Key(dest))
	}
}

// pack makes the batch into UPDATEs, with the prefixes of one path together.
func (b *Instance) pack(to *peer) []byte {
	pool := b.pool
	out := pool.out[:0]
	for offers := pool.offers; len(offers) > 0; offers = offers[len(pool.prefixes):] {
		p := offers[0].path
		pool.prefixes = pool.prefixes[:0]
		for i := 0; i < len(offers) && offers[i].path == p; i++ {
			pool.prefixes = append(pool.prefixes, b.table.Dests.Key(offers[i].dest))
		}
		var fits bool
		attributes := b.exported(to, p)
		out, fits = wire.AppendAnnouncements(out, &attributes, pool.prefixes, to.session.open.AS4)
		for _, o := range offers[:len(pool.prefixes)] {
			if fits {
				to.sent.Add(o.dest)
			} else {
				b.retract(to, o.dest)
			}
		}
	}
	pool.out = wire.AppendWithdrawals(out, pool.withdrawn)
	return pool.out
}
