package kernel

import (
	"testing"
	"time"
)

func TestAPauseBetweenTwoReadingsDoesNotShiftTheClock(t *testing.T) {
	boot := time.Unix(1_700_000_000, 0)
	for undisturbed := range clockReadings {
		elapsed, reading := time.Hour, 0
		clock := func() time.Duration { return elapsed }
		now := func() time.Time {
			if reading != undisturbed {
				elapsed += 2 * time.Millisecond
			}
			reading++
			return boot.Add(elapsed)
		}
		if late := originOf(clock, now).Sub(boot); late != 0 {
			t.Errorf("with a pause in every reading but number %d, the clock is %v late", undisturbed, late)
		}
	}
}
