package steps

import (
	"context"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
)

// listed is the most wrong routes, and the most troubles, that are printed as text.
const listed = 20

var checkVerb = Verb{
	Name: "check", Short: "Compare every table with the right answer, now",
	Long:   "Names each wrong route with what it should be, and follows the tables to find loops and black holes.",
	Define: noFlags(always(checkStep{})),
}

type checkStep struct{}

func (checkStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	check, err := lab.Check(ctx)
	return checkReport(check), err
}

type checkReport engine.Check

func (r checkReport) OK() bool { return r.Right }

func (r checkReport) Print(w *text.Writer) {
	switch {
	case r.Right:
		w.Verdict(true, "All %s in %s match the reference.", text.Count(r.Routes, "route"), text.Count(r.Tables, "table"))
	case len(r.Exited) > 0:
		w.Verdict(false, "Found %s that ended unasked.", text.Count(len(r.Exited), "daemon"))
	case r.Unchecked:
		w.Verdict(false, `No router is running, so there is nothing to check; "node start" starts one.`)
	case len(r.Unstable) > 0:
		w.Verdict(false, "The routers cannot come to rest.")
	case r.WrongCount == 0:
		w.Verdict(false, "The static routes are as they were computed, but some now lead nowhere.")
	default:
		w.Verdict(false, "Found %s in %s.", text.Count(r.WrongCount, "wrong route"), text.Count(r.WrongTables, "table"))
	}
	if len(r.Skipped) > 0 {
		w.Indented().Line("Skipped %s (%s): a router that was killed or has crashed does not keep its table up to date.", text.Count(len(r.Skipped), "table"), text.List(r.Skipped))
	}
	if r.Right && r.TroubleCount > 0 {
		w.Line("Yet some packets are lost, where the routers cannot help it:")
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
		w.Line("%s", w.Dim("… and "+text.Count(count-listed, "more "+noun)+"; --json lists up to "+text.Number(engine.MaxListed)))
	}
}

// printExited names the daemons that have failed, each with its last words.
func printExited(w *text.Writer, exited []engine.Exited) {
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
