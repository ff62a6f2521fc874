package engine

import (
	"context"
	"slices"
	"time"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
)

// minQuietPeriod is the shortest time for which no router may be busy or change a route,
// before a network with a liar or without its controller counts as quiet.
const minQuietPeriod = 300 * time.Millisecond

// waiter lets time pass until the network has converged, or there is a reason to stop.
type waiter struct {
	namer
	net      backend.Network
	tracker  *tracker
	verifier *verifier
}

// Wait implements Lab. It ends in one of four ways:
//
//  1. A router or the controller has crashed.
//  2. The network is quiet but wrong, because a router lies or the controller is not running.
//     The reference ignores both, so such tables may never become correct. A strict wait
//     does not end in this way.
//  3. The network has converged.
//  4. The time has run out.
func (w waiter) Wait(ctx context.Context, wait api.Wait) (api.WaitResult, error) {
	if wait.Timeout < 0 {
		return api.WaitResult{}, exit.Errorf(exit.BadInput, "the timeout must be positive, not %s", wait.Timeout)
	}
	if wait.Timeout == 0 {
		wait.Timeout = w.defaultTimeout()
	}
	if wait.Fresh {
		w.verifier.invalidate()
	}
	start, pause := w.net.Now(), time.Millisecond+time.Duration(len(w.plan.Nodes))*20*time.Microsecond
	// A packet in flight makes no router busy, so the network must be seen converged twice,
	// with a pause between. lastConverged is the activity at the first of these, or nil.
	var lastConverged []backend.Activity
	quiet := quietTimer{since: start}
	for {
		result, o, err := w.sample()
		waited := w.net.Now() - start
		mayStayWrong := len(result.Liars) > 0 || result.NoController && !result.Converged
		switch {
		case err != nil:
			return api.WaitResult{}, err
		case o.crashed():
			return w.withCheck(ctx, result)
		case mayStayWrong && waited < wait.Timeout:
			isQuiet := quiet.elapsed(w.net.Now(), o) >= w.quietPeriod(o.Conditions)
			if isQuiet && result.Converged {
				return result, nil
			}
			if isQuiet && !wait.Strict {
				result.QuietWithLiar, result.QuietWithoutController = !result.NoController, result.NoController
				return w.withCheck(ctx, result)
			}
		case result.Converged && sameRevisions(lastConverged, o.Activity):
			return result, nil
		case waited >= wait.Timeout && (!result.Converged || lastConverged != nil):
			result.Timeout, result.Changing = wait.Timeout, w.changingSince(w.net.Now()-wait.Timeout/4, o)
			return w.withCheck(ctx, result)
		}
		limit := pause
		if lastConverged = o.Activity; !result.Converged {
			lastConverged = nil
			limit += min(waited/50, 20*time.Millisecond) // sample less often as the wait grows longer
		}
		if err := w.net.Advance(ctx, limit); err != nil {
			return api.WaitResult{}, err
		}
	}
}

// Convergence says whether the network has converged at this instant. It lets no time pass.
func (w waiter) Convergence() (api.WaitResult, error) {
	result, o, err := w.sample()
	result.Converged = result.Converged && !o.routerCrashed()
	return result, err
}

// sample says whether the tables are quiet and correct at this instant, and how long that took.
func (w waiter) sample() (api.WaitResult, Observation, error) {
	converged, o, err := w.verifier.converged()
	result := api.WaitResult{Converged: converged, Since: o.lastChange.kind, Liars: w.liars(o.Conditions), NoController: o.noController()}
	for _, a := range o.Activity {
		if a.Revision > 0 && a.Changed >= o.lastChange.at {
			result.Updated++
			result.Took = max(result.Took, a.Changed-o.lastChange.at)
		}
	}
	return result, o, err
}

// withCheck ends a wait without convergence, and adds a check that says what is wrong.
func (w waiter) withCheck(ctx context.Context, result api.WaitResult) (api.WaitResult, error) {
	check, err := w.verifier.Check(ctx)
	result.Converged, result.Check = false, &check
	return result, err
}

// changingSince names the routers that are busy, or that have changed a route since a time.
func (w waiter) changingSince(since time.Duration, o Observation) (names []string) {
	for node, a := range o.Activity {
		if a.Busy || a.Revision > 0 && a.Changed >= since {
			names = append(names, w.name(node))
		}
	}
	return names
}

// quietTimer measures for how long no router has been busy or changed a route.
type quietTimer struct {
	since time.Duration
	last  []backend.Activity
}

func (q *quietTimer) elapsed(now time.Duration, o Observation) time.Duration {
	if o.Busy() || !sameRevisions(q.last, o.Activity) {
		q.since, q.last = now, o.Activity
	}
	return now - q.since
}

// quietPeriod is how long nothing may change before the network counts as quiet. It is longer
// than a round trip on the slowest link. If routers can only learn of a fault from missing
// packets, as after "link cut", it also includes their dead interval.
func (w waiter) quietPeriod(conditions plan.Conditions) time.Duration {
	t := w.plan.Topology
	var delay time.Duration
	needsTimeout := t.Uses((*protocols.Protocol).IsDistanceVector) && t.DV.Horizon == "split" ||
		slices.ContainsFunc(conditions.Nodes, func(n plan.NodeCondition) bool { return n.Run == plan.Killed })
	for i := range t.Links {
		parameters := conditions.ParametersOf(i)
		delay = max(delay, parameters.MaxDelay())
		needsTimeout = needsTimeout || parameters.Loss > 0 || slices.ContainsFunc(conditions.Ends[i], func(e plan.EndCondition) bool { return e.Carrier == plan.Cut })
	}
	if !needsTimeout {
		return minQuietPeriod + 2*delay
	}
	return minQuietPeriod + 2*delay + w.plan.Timers().DetectionTime(conditions)
}

// defaultTimeout grows with the size of the lab and with its timers. It grows faster
// with daemons such as BIRD and FRR, because they take longer.
func (w waiter) defaultTimeout() time.Duration {
	nodes := len(w.plan.Nodes)
	base := 30*time.Second + time.Duration(nodes/10)*time.Second
	if w.plan.Topology.RunsSlowDaemon() {
		base = time.Minute + time.Duration(nodes/2)*time.Second
	}
	return base + w.plan.Timers().RepairTime() + w.linkMargin()
}

// linkMargin is the extra time that convergence may take because links are slow or lose packets.
func (w waiter) linkMargin() time.Duration { return w.plan.Timers().LinkMargin(w.tracker.conditions()) }

// sleep lets all of d pass. One Advance is not enough, because on a real network it may return early.
func sleep(ctx context.Context, net backend.Network, d time.Duration) error {
	for end := net.Now() + d; net.Now() < end; {
		if err := net.Advance(ctx, end-net.Now()); err != nil {
			return err
		}
	}
	return nil
}
