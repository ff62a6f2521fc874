package engine

import (
	"testing"
	"time"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend/sim"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology/file"
)

// afterChange simulates a topology until it has converged, and then makes a change.
func afterChange(t *testing.T, yaml string, action api.Action, nodes ...string) *Engine {
	t.Helper()
	p := testenv.Must(plan.New(testenv.Must(file.Parse("test.yaml", []byte(yaml)))))
	e := New(p, sim.New(p, sim.Options{Seed: 1}))
	if !testenv.Must(e.Wait(t.Context(), api.Wait{})).Converged {
		t.Fatal("the network did not start")
	}
	change(t, e, action, nodes...)
	return e
}

func TestACountToInfinityIsNamedWithItsLength(t *testing.T) {
	for _, yaml := range []string{
		"{routing: dv, timers: standard, links: [a b, b c, a c, c d]}",
		"{routing: dv, links: [{ends: [a, b], delay: 300ms}, b e, e c, a c, c d]}",
	} {
		const limit = 20 * time.Second
		cutShort := testenv.Must(afterChange(t, yaml, api.LinkDown, "c", "d").Wait(t.Context(), api.Wait{Timeout: limit}))
		whole := testenv.Must(afterChange(t, yaml, api.LinkDown, "c", "d").Wait(t.Context(), api.Wait{}))
		count := cutShort.Counting
		if cutShort.Converged || count == nil || count.Limit != 1100 || count.Last <= count.First || !whole.Converged || whole.Counting == nil {
			t.Fatalf("%s: with a timeout got %+v and %+v, and without one %+v", yaml, cutShort, count, whole)
		}
		if left := whole.Took - limit; count.Remaining < left*3/4 || count.Remaining > left*5/4 {
			t.Errorf("%s: the estimate was %s, and the count took %s more", yaml, count.Remaining, left)
		}
	}
}

func TestWaitingForATimerIsNotACount(t *testing.T) {
	e := afterChange(t, "{routing: dv, timers: standard, links: [a b, b c, a c, c d]}", api.LinkCut, "c", "d")
	if result := testenv.Must(e.Wait(t.Context(), api.Wait{Timeout: time.Minute})); result.Converged || result.Counting != nil {
		t.Errorf("got %+v with %+v", result, result.Counting)
	}
}

func TestTheDefaultTimeoutOutlastsEveryProtocolsTimers(t *testing.T) {
	for _, routing := range []string{"ospf", "rip", "dv", "sdn"} {
		for _, timers := range []string{"fast", "standard", "{hello: 60s, update: 60s}"} {
			e := afterChange(t, "{routing: "+routing+", timers: "+timers+", links: [a b, b c, a c]}", api.LinkCut, "a", "b")
			if result := testenv.Must(e.Wait(t.Context(), api.Wait{})); !result.Converged {
				t.Errorf("%s with timers %s: not converged after %s", routing, timers, result.Timeout)
			}
		}
	}
}
