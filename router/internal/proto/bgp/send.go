package bgp

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/bgp/wire"
)

// batchSize is how many prefixes are packed and written at a time.
const batchSize = 4096

// queuedPath is a prefix that is about to be announced, with its path.
type queuedPath struct {
	dest core.Dest
	path *path
}

// queue notes that a neighbour may need an update for a prefix. The update is built only
// when the neighbour is ready for it. A slow neighbour therefore costs one bit for each
// prefix, and is sent only the latest of several changes.
func (b *Instance) queue(to *peer, dest core.Dest) {
	if to.session != nil && (to.sent.Has(dest) || to.exports(b.table.Dests.Key(dest), b.entries[dest].best)) {
		to.pending.Add(dest)
	}
}

func (b *Instance) queueAll(to *peer) {
	for dest := range b.entries {
		b.queue(to, core.Dest(dest))
	}
}

// advertise sends a neighbour what is pending, for as long as it keeps up.
func (b *Instance) advertise(now core.Time, to *peer) {
	if now < to.pausedUntil {
		return
	}
	if to.pausedUntil = 0; to.pending.Len() > 0 && b.pauseIfOscillating(now, to) {
		return
	}
	for to.pending.Len() > 0 && !to.session.blocked {
		b.takeBatch(to)
		if out := b.pack(to); len(out) > 0 {
			b.write(to.session, out)
		}
	}
}

// pauseIfOscillating stops the UPDATEs to a neighbour for a random time, once they have gone on for long.
//
// Some policies have a stable outcome that the routers never reach, because each keeps reacting to
// news that is already out of date. A pause lets that news arrive, and then only the latest route is
// sent. In other routers, the MinRouteAdvertisementInterval has the same effect.
func (b *Instance) pauseIfOscillating(now core.Time, to *peer) bool {
	const longestSeries, gap = 5 * time.Second, time.Second
	if now-to.lastUpdate > gap {
		to.seriesStart = now
	}
	if to.lastUpdate = now; now-to.seriesStart < longestSeries {
		return false
	}
	to.pausedUntil = now + gap/2 + time.Duration(b.env.Rand.Int64N(int64(gap)))
	to.seriesStart = to.pausedUntil
	return true
}

// takeBatch divides some pending prefixes into those to announce and those to withdraw.
func (b *Instance) takeBatch(to *peer) {
	pool := b.pool
	pool.announced, pool.withdrawn = pool.announced[:0], pool.withdrawn[:0]
	for dest := range to.pending.All() {
		to.pending.Remove(dest)
		if best := b.entries[dest].best; to.exports(b.table.Dests.Key(dest), best) {
			pool.announced = append(pool.announced, queuedPath{dest, best})
		} else {
			b.retract(to, dest)
		}
		if len(pool.announced)+len(pool.withdrawn) == batchSize {
			break
		}
	}
	// The order is by prefix, because the numbers of destinations depend on who shares the process.
	dests := b.table.Dests
	slices.SortFunc(pool.announced, func(a, b queuedPath) int {
		if a.path != b.path {
			return cmp.Compare(a.path.serial, b.path.serial)
		}
		return dests.Key(a.dest).Compare(dests.Key(b.dest))
	})
}

// retract queues the withdrawal of a prefix, if the neighbour has been sent it.
func (b *Instance) retract(to *peer, dest core.Dest) {
	if to.sent.Remove(dest) {
		b.pool.withdrawn = append(b.pool.withdrawn, b.table.Dests.Key(dest))
	}
}

// pack makes the batch into UPDATEs, with the prefixes of one path together.
func (b *Instance) pack(to *peer) []byte {
	pool := b.pool
	out := pool.out[:0]
	for queued := pool.announced; len(queued) > 0; queued = queued[len(pool.prefixes):] {
		p := queued[0].path
		pool.prefixes = pool.prefixes[:0]
		for i := 0; i < len(queued) && queued[i].path == p; i++ {
			pool.prefixes = append(pool.prefixes, b.table.Dests.Key(queued[i].dest))
		}
		var fits bool
		attributes := b.exported(to, p)
		out, fits = wire.AppendAnnouncements(out, &attributes, pool.prefixes, to.session.open.AS4)
		for _, o := range queued[:len(pool.prefixes)] {
			if fits {
				to.sent.Add(o.dest)
			} else {
				b.retract(to, o.dest)
			}
		}
	}
	slices.SortFunc(pool.withdrawn, netip.Prefix.Compare)
	pool.out = wire.AppendWithdrawals(out, pool.withdrawn)
	return pool.out
}
