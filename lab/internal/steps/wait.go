package steps

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

var waitVerb = Verb{
	Name: "wait", Short: "Wait until every table is right and at rest",
	Define: func(flags *pflag.FlagSet) Parser {
		step := waitStep{Fresh: true, Strict: true}
		TimeoutFlag(flags, &step.Timeout)
		return func(*topology.Topology, []string) (Step, error) { return step, nil }
	},
}

// TimeoutFlag declares --timeout, the limit on waiting for the network to settle.
func TimeoutFlag(flags *pflag.FlagSet, timeout *time.Duration) {
	flags.Var((*timeoutValue)(timeout), "timeout", "give up waiting after this `time` (default 30s, more in a large lab or with BIRD or FRR)")
}

// timeoutValue is a duration that must be positive when it is given.
type timeoutValue time.Duration

func (v *timeoutValue) Type() string { return "duration" }

func (v *timeoutValue) String() string {
	if *v == 0 {
		return ""
	}
	return time.Duration(*v).String()
}

func (v *timeoutValue) Set(word string) error {
	d, err := time.ParseDuration(word)
	if err == nil && d <= 0 {
		err = errors.New("not positive")
	}
	*v = timeoutValue(d)
	return err
}

type waitStep engine.Wait

func (s waitStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	settling, err := lab.Wait(ctx, engine.Wait(s))
	return WaitReport(settling), err
}

// WaitReport tells how long the network took to settle, or why it has not.
type WaitReport engine.Settling

// OK implements Report.
func (r WaitReport) OK() bool { return r.Converged }

// Print implements Report.
func (r WaitReport) Print(w *text.Writer) {
	took := w.Bold(text.Duration(r.Took))
	switch {
	case r.Stranded:
		w.Line("At rest with no controller: %s in %s; \"lab check\" lists them.", text.Count(r.Check.WrongCount, "wrong route"), text.Count(r.Check.WrongTables, "table"))
	case r.Misled:
		w.Line("At rest in %s, misled by %s: %s in %s; \"lab check\" lists them.",
			took, text.List(r.Liars), text.Count(r.Check.WrongCount, "wrong route"), text.Count(r.Check.WrongTables, "table"))
	case !r.Converged:
		r.printFailure(w)
	case r.Since == engine.SinceStart && r.Updated == 0:
		w.Verdict(true, "Ready.")
	case r.Since == engine.SinceStart:
		w.Verdict(true, "Converged %s after the start.", took)
	case r.Updated == 0:
		w.Verdict(true, "Converged: no router changed its routes.")
	default:
		w.Verdict(true, "Converged in %s: %s changed routes.", took, text.Count(r.Updated, "router"))
	}
}

func (r WaitReport) printFailure(w *text.Writer) {
	if r.Check != nil && len(r.Check.Exited) > 0 {
		if r.Unattended {
			w.Verdict(false, `The controller has ended unasked; "controller start" starts it again.`)
		} else {
			w.Verdict(false, `A daemon has ended unasked; "node start" starts it again.`)
		}
		printExited(w.Indented(), r.Check.Exited)
		return
	}
	w.Verdict(false, "Not converged after %s; --timeout allows longer.", r.Timeout)
	w = w.Indented()
	if len(r.Changing) > 0 {
		w.Line("Still changing: %s.", text.List(r.Changing))
	} else if len(r.Liars) > 0 {
		w.Line("Nothing is changing: the routers believe a lie.")
	}
	if r.Check != nil {
		checkReport(*r.Check).printDetails(w)
	}
}
