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

func TestTheControllersDeadIntervalStretchesForALossyLink(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"links: [a b]":                           4 * time.Second,
		"links: [a b, {ends: [b, c], loss: 1%}]": 5 * time.Second,
		"timers: {dead: 3s}\nlinks: [a b, {ends: [b, c], loss: 1%}]": 3 * time.Second,
	} {
		if got := planOf(t, "routing: sdn\n"+text).Timers().OpenFlow().Dead; got != want {
			t.Errorf("%q: the dead interval is %v, want %v", text, got, want)
		}
	}
}
