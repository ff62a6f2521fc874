package rip

import "routelab/router/internal/core"

// onBeat reports whether updates go out only at multiples of the pace. Routers
// on one clock then move in the textbook's rounds, slowly enough to watch. RIP
// sends its first change at once, and pauses only after it (3.10.1).
func (r *Instance) onBeat() bool { return r.config.Textbook && r.config.Pace > 0 }

// keepPace sends what was computed before the beat. It does not wait to take in
// the latest news, which is from this round and must count for the next.
func (r *Instance) keepPace() {
	if r.now >= r.quietUntil {
		r.sendUpdates()
		r.quietUntil = r.nextBeat(r.now)
	}
}

func (r *Instance) nextBeat(after core.Time) core.Time {
	if !r.onBeat() {
		return after
	}
	return after.Truncate(r.config.Pace) + r.config.Pace
}

func (r *Instance) scheduleUpdate() {
	r.updateAt = r.nextBeat(r.now + r.env.Jitter(r.config.Update))
}
