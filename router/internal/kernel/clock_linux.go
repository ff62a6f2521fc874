package kernel

import (
	"time"

	"golang.org/x/sys/unix"
)

// clockReadings is how often BootTime compares the two clocks. One undisturbed reading is enough.
const clockReadings = 32

// BootTime returns the instant from which the kernel's monotonic clock counts.
//
// Processes must agree on it to within the time that a packet takes between them.
// Otherwise a distance-vector router that works in rounds could receive an update before
// its own round begins, and pass it on one round too early.
func BootTime() time.Time { return originOf(sinceBoot, time.Now) }

func sinceBoot() time.Duration {
	var since unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &since) // this clock always exists
	return time.Duration(since.Nano())
}

// originOf returns when a clock read 0. A busy machine may pause the process
// for milliseconds between reading that clock and reading the time. A pause can
// only make the answer too late, so the earliest of several is the best.
func originOf(clock func() time.Duration, now func() time.Time) time.Time {
	var earliest time.Time
	for i := range clockReadings {
		elapsed := clock()
		if origin := now().Add(-elapsed); i == 0 || origin.Before(earliest) {
			earliest = origin
		}
	}
	return earliest
}
