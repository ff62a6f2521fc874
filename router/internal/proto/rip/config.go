package rip

import "time"

// Horizon says what a router tells a neighbour about the routes that go through that same
// neighbour.
type Horizon string

// The horizons.
const (
	HorizonPoison Horizon = "poison" // poisoned reverse: their distance is infinite
	HorizonSplit  Horizon = "split"  // split horizon: they are left out
	HorizonNone   Horizon = "none"   // their true distance
)

// Config sets up the distance-vector engine.
type Config struct {
	// Textbook adds up link costs, with a router at distance 0 from itself.
	// Otherwise the engine is RFC 2453's: it counts hops, starting at 1.
	Textbook bool
	// Infinity is the metric that means unreachable: 16 in RFC 2453.
	Infinity uint32
	Horizon  Horizon
	// Update is the time between full updates. A route that is not refreshed within
	// Timeout becomes unreachable. It is then announced as unreachable for the time
	// Garbage.
	Update, Timeout, Garbage time.Duration
	// Pace is the least time between two triggered updates.
	Pace time.Duration
}

// Standard returns the settings of RFC 2453.
func Standard() Config {
	return Config{
		Infinity: 16, Horizon: HorizonPoison,
		Update: 30 * time.Second, Timeout: 180 * time.Second, Garbage: 120 * time.Second, Pace: time.Second,
	}
}
