package cli

import (
	"errors"
	"os"
	"time"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/steps"
)

// grader saves the outcome of a run as JUnit XML. The nil grader saves nothing.
type grader struct {
	file  *os.File
	lab   blueprint
	start time.Time
}

// newGrader empties the file at once, so that an earlier report cannot pass for this run's.
func newGrader(path string, b blueprint) (*grader, error) {
	if path == "" {
		return nil, nil
	}
	if sameFile(b.Topology.Source, path) {
		return nil, exit.Errorf(exit.BadInput, "--junit %s would overwrite the topology; name another file, such as report.xml", path)
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, exit.Errorf(exit.BadInput, "cannot save the report: %w", err)
	}
	return &grader{file: file, lab: b, start: time.Now()}, nil
}

// save writes what was played, and passes on the error that cut it short.
func (g *grader) save(transcript steps.Transcript, cause error) error {
	if g == nil {
		return cause
	}
	grade := steps.Grade{Name: g.lab.Topology.Name, Lines: g.lab.steps, Transcript: transcript, Took: time.Since(g.start), Err: cause}
	return errors.Join(cause, grade.WriteJUnit(g.file), g.file.Close())
}
