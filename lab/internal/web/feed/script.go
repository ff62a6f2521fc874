package feed

import (
	"context"
	"iter"
	"slices"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/steps"
	"routelab/lab/internal/text"
)

// Script is how far a simulation has come in its file's steps.
type Script struct {
	// Steps begins with the start-up, which has no text.
	Steps []ScriptStep `json:"steps"`
	// Finished counts the steps that have run. Over means that no more will.
	Finished int  `json:"finished"`
	Over     bool `json:"over"`
}

// ScriptStep is one step, with its report once it has run.
type ScriptStep struct {
	Text  string     `json:"text"`
	OK    bool       `json:"ok"`
	Sheet text.Sheet `json:"sheet,omitempty"`
}

// script runs the steps as a coroutine. A step is written to wait for the
// network, and so must be stopped in the middle for each frame.
type script struct {
	steps         []ScriptStep
	finished      int
	running, over bool

	next  func() (struct{}, bool)
	stop  func()
	yield func(struct{}) bool
}

func newScript(ctx context.Context, simulation *Simulation) *script {
	s, lines := &script{}, simulation.lines()
	for _, line := range lines {
		s.steps = append(s.steps, ScriptStep{Text: line.Text})
	}
	s.next, s.stop = iter.Pull(func(yield func(struct{}) bool) {
		s.yield = yield
		for _, line := range lines {
			report, err := line.Parsed.Run(ctx, simulation.Lab)
			if s.over {
				return
			}
			if s.finish(report, err); s.over || !s.pause() {
				return
			}
		}
	})
	return s
}

func (s *script) finish(report steps.Report, err error) {
	step := &s.steps[s.finished]
	if err != nil {
		step.Sheet = text.SheetOf(func(w *text.Writer) { w.Verdict(false, "%v", err) })
	} else {
		step.OK, step.Sheet = report.OK(), text.SheetOf(report.Print)
	}
	s.finished++
	s.over = !step.OK || s.finished == len(s.steps)
}

// resume runs the steps up to the next frame, and reports whether there was any left to run.
func (s *script) resume() bool {
	if s.over {
		return false
	}
	s.running = true
	s.next()
	s.running = false
	return true
}

// pause is called from within a step. It reports whether the step is to go on.
func (s *script) pause() bool { return s.yield(struct{}{}) }

func (s *script) abandon() {
	s.over, s.running = true, true
	s.stop()
	s.running = false
}

func (s *script) progress() *Script {
	return &Script{Steps: slices.Clone(s.steps), Finished: s.finished, Over: s.over}
}

// startUp is the step that comes before those of the file.
type startUp engine.Wait

func (s startUp) Run(ctx context.Context, lab engine.Lab) (steps.Report, error) {
	settling, err := lab.Wait(ctx, engine.Wait(s))
	return steps.WaitReport(settling), err
}
