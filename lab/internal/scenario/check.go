package scenario

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/pflag"

	"routelab/lab/internal/control"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

// listed is the most wrong routes, and the most troubles, that are printed as text.
const listed = 20

var checkVerb = Verb{
	Name: "check", Short: "Compare every table with the right answer, now",
	Long:   "Names each wrong route with what it should be, and follows the tables to find loops and black holes.",
	Define: noFlags(always(checkStep{})),
}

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

type checkStep struct{}

func (checkStep) Run(ctx context.Context, lab control.Lab) (Report, error) {
	check, err := lab.Check(ctx)
	return checkReport(check), err
}

type checkReport control.Check

func (r checkReport) OK() bool { return r.Right }

func (r checkReport) Print(w *text.Writer) {
	switch {
	case r.Right:
		w.Verdict(true, "All %s in %s match the reference.", text.Count(r.Routes, "route"), text.Count(r.Tables, "table"))
		if r.TroubleCount > 0 {
			w.Line("Yet some packets are lost, where the routers cannot help it:")
		}
	case len(r.Exited) > 0:
		w.Verdict(false, "Found %s that ended unasked.", text.Count(len(r.Exited), "daemon"))
	case len(r.Unstable) > 0:
		w.Verdict(false, "The routers cannot come to rest.")
	case r.WrongCount == 0:
		w.Verdict(false, "The static routes are as they were computed, but some now lead nowhere.")
	default:
		w.Verdict(false, "Found %s in %s.", text.Count(r.WrongCount, "wrong route"), text.Count(r.WrongTables, "table"))
	}
	r.printDetails(w.Indented())
}

func (r checkReport) printDetails(w *text.Writer) {
	if len(r.Liars) > 0 {
		w.Line("Lying: %s; \"node honest %s\" ends it.", text.List(r.Liars), r.Liars[0])
	}
	if len(r.Unstable) > 0 {
		w.Line("The policy has no stable outcome for %s: look at its local preferences, MEDs and reflectors.", text.List(r.Unstable))
	}
	if r.Unattended {
		w.Line(`The controller is not running, so nothing is repaired; "controller start" starts it.`)
	}
	printExited(w, r.Exited)
	for _, wrong := range r.Wrong[:min(len(r.Wrong), listed)] {
		w.Line("%s", wrong.Text)
	}
	printRest(w, r.WrongCount, "wrong route")
	for _, trouble := range r.Troubles[:min(len(r.Troubles), listed)] {
		w.Line("%s", w.Bad(trouble.Text))
	}
	printRest(w, r.TroubleCount, "such place")
}

func printRest(w *text.Writer, count int, noun string) {
	if count > listed {
		w.Line("%s", w.Dim("… and "+text.Count(count-listed, "more "+noun)+"; --json lists up to "+text.Number(control.MaxListed)))
	}
}

type waitStep control.Wait

func (s waitStep) Run(ctx context.Context, lab control.Lab) (Report, error) {
	settling, err := lab.Wait(ctx, control.Wait(s))
	return WaitReport(settling), err
}

// WaitReport tells how long the network took to settle, or why it has not.
type WaitReport control.Settling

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
	case r.Since == control.SinceStart && r.Updated == 0:
		w.Verdict(true, "Ready.")
	case r.Since == control.SinceStart:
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

// printExited names the daemons that have failed, each with its last words.
func printExited(w *text.Writer, exited []control.Exited) {
	const shown = 3
	for _, daemon := range exited[:min(len(exited), shown)] {
		w.Line("%s", w.Bad(daemon.Text))
		for _, line := range daemon.Log {
			w.Indented().Line("%s", w.Dim(line))
		}
	}
	if len(exited) > shown {
		w.Line("%s", w.Dim("… and "+text.Count(len(exited)-shown, "more daemon")+"; --json lists all"))
	}
}
