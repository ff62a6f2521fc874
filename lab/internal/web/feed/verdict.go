package feed

import (
	"context"
	"fmt"
	"time"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
)

const (
	// Up to tinyLab nodes, tables are checked even while they change.
	tinyLab = 16
	// Beyond largeLab nodes, watching could slow the routers, and is done sparingly.
	largeLab = 64
	// lull is how long a large lab must rest on wrong tables before they are all read.
	// A repair that waits for a timer has most often begun by then.
	lull        = 6 * time.Second
	maxProblems = 12
)

// State says in a word how a network is.
type State string

// The states.
const (
	Converged  State = "converged"
	Converging State = "converging"
	Wrong      State = "wrong" // at rest, but not on the right tables
)

// Verdict says whether the network is converged, and if not what is wrong.
type Verdict struct {
	State    State    `json:"state"`
	Summary  string   `json:"summary"`
	Problems []string `json:"problems,omitempty"`
}

// judge keeps a verdict up to date, and reads as few tables as it can.
type judge struct {
	lab   *engine.Controller
	nodes int
	// sparing is set where reading tables would take the processor from the routers.
	sparing bool
	verdict Verdict
	// stirred is when a router was last seen at work, and due when to judge again.
	stirred, due time.Duration
}

func newJudge(s Scene) judge {
	return judge{lab: s.Lab, nodes: len(s.Plan.Nodes), sparing: !s.Simulated && len(s.Plan.Nodes) > largeLab}
}

func (j *judge) update(ctx context.Context, pulse engine.Pulse, changed bool) error {
	busy := pulse.Busy()
	if busy && !changed && j.verdict.State == Converged {
		return nil // routine work, such as a periodic update, that has changed no table
	}
	if busy || changed {
		j.stirred, j.due = pulse.Now, 0
	}
	switch {
	case busy && j.nodes > tinyLab, changed && j.sparing:
		j.verdict = Verdict{State: Converging, Summary: "The routers are at work."}
		return nil
	case pulse.Now < j.due:
		return nil
	}
	// `ip route` can change a table behind its router's back, so no verdict holds for ever.
	j.due = pulse.Now + time.Second + time.Duration(j.nodes*j.nodes)*400*time.Microsecond
	settling, err := j.lab.Look()
	if err != nil {
		return err
	}
	if settling.Converged {
		j.verdict = Verdict{State: Converged, Summary: describeSettling(settling) + aboutController(settling.Unattended)}
		return nil
	}
	if j.sparing && pulse.Now < j.stirred+lull {
		j.verdict, j.due = Verdict{State: Wrong, Summary: "Some routes are wrong, and no router is at work."}, j.stirred+lull
		return nil
	}
	check, err := j.lab.Check(ctx)
	if j.verdict = verdictOf(check, busy); check.Right {
		j.due = 0
	}
	return err
}

func describeSettling(s engine.Settling) string {
	switch {
	case s.Updated == 0:
		return "Every table is right."
	case s.Since == engine.SinceStart:
		return fmt.Sprintf("Every table was right %s after the start.", text.Duration(s.Took))
	}
	return fmt.Sprintf("%s changed routes in %s.", text.Count(s.Updated, "router"), text.Duration(s.Took))
}

func aboutController(unattended bool) string {
	if unattended {
		return " The controller is not running, so nothing is repaired."
	}
	return ""
}

func verdictOf(check engine.Check, busy bool) Verdict {
	v := Verdict{State: Wrong, Summary: fmt.Sprintf("%s in %s.", text.Count(check.WrongCount, "wrong route"), text.Count(check.WrongTables, "table"))}
	switch {
	case check.Right:
		return Verdict{State: Converging, Summary: "The next hops are right; the routers are still at work."}
	case len(check.Exited) > 0:
		v.Summary = text.Count(len(check.Exited), "daemon") + " ended unasked."
	case check.Unchecked:
		v.Summary = "No router is running, so there is nothing to check."
	case len(check.Liars) > 0:
		v.Summary += " Lying: " + text.List(check.Liars) + "."
	}
	v.Summary += aboutController(check.Unattended)
	if busy {
		v.State = Converging
	}
	for _, exited := range check.Exited {
		v.Problems = append(v.Problems, exited.Text)
	}
	for _, trouble := range check.Troubles[:min(len(check.Troubles), maxProblems/2)] {
		v.Problems = append(v.Problems, trouble.Text)
	}
	for _, wrong := range check.Wrong {
		v.Problems = append(v.Problems, wrong.Text)
	}
	v.Problems = v.Problems[:min(len(v.Problems), maxProblems)]
	return v
}
