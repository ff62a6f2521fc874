package plan

import (
	"testing"
	"time"
)

func TestPaceStretchesTimers(t *testing.T) {
	_, usual := fastTimers(3)
	for pace, update := range map[time.Duration]time.Duration{200 * time.Millisecond: time.Second, 2500 * time.Millisecond: 2500 * time.Millisecond} {
		if got := paced(usual, pace); got.Pace != pace || got.Update != update || got.Timeout != 4*update || got.Garbage != 3*update {
			t.Errorf("pace %s: %+v", pace, got)
		}
	}
}
