package steps

import (
	"context"
	"fmt"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
)

// Player plays a scenario on a lab that has just been started.
type Player struct {
	Lab engine.Lab
	// Out is told of each step as it happens.
	Out *text.Writer
	// Progress, if set, is called before each piece of work, and its result after.
	Progress func(doing string) (done func())
}

// Transcript is what happened in a scenario.
type Transcript struct {
	OK bool `json:"ok"`
	// Start and Check describe the network before the first step. Check is nil
	// when it never converged.
	Start engine.Settling `json:"start"`
	Check *engine.Check   `json:"check,omitempty"`
	// Steps ends with the first step that failed.
	Steps []Played `json:"steps"`
}

// Played is one step with its report.
type Played struct {
	Step   string `json:"step"`
	Line   int    `json:"line,omitempty"`
	OK     bool   `json:"ok"`
	Result Report `json:"result"`
}

// Play waits for the lab to converge, checks it, and runs the steps until one fails.
func (p Player) Play(ctx context.Context, start engine.Wait, lines []Line) (Transcript, error) {
	transcript := Transcript{Steps: []Played{}}
	if ok, err := p.begin(ctx, start, &transcript); !ok {
		return transcript, err
	}
	for i, line := range lines {
		p.Out.Blank()
		if line.Caption != "" {
			p.Out.Line("%s", p.Out.Bold(line.Caption))
		}
		p.Out.Line("%s %s", p.Out.Dim("$"), p.Out.Accent("lab "+line.Text))
		done := p.progress(line.Text)
		report, err := line.Parsed.Run(ctx, p.Lab)
		done()
		if err != nil {
			return transcript, fmt.Errorf("step %q: %w", line.Text, err)
		}
		report.Print(p.Out.Indented())
		transcript.Steps = append(transcript.Steps, Played{Step: line.Text, Line: line.Line, OK: report.OK(), Result: report})
		if !report.OK() {
			p.Out.Blank()
			where := ""
			if line.Line > 0 {
				where = fmt.Sprintf(", on line %d", line.Line)
			}
			p.Out.Verdict(false, "Stopped at step %d of %d%s.", i+1, len(lines), where)
			return transcript, nil
		}
	}
	transcript.OK = true
	return transcript, nil
}

// begin reports whether the lab came up right.
func (p Player) begin(ctx context.Context, start engine.Wait, transcript *Transcript) (ok bool, err error) {
	done := p.progress("waiting for the routers to converge")
	transcript.Start, err = p.Lab.Wait(ctx, start)
	done()
	if err != nil {
		return false, err
	}
	if WaitReport(transcript.Start).Print(p.Out.Indented()); !transcript.Start.Converged {
		return false, nil
	}
	done = p.progress("checking the tables")
	check, err := p.Lab.Check(ctx)
	done()
	if err != nil {
		return false, err
	}
	transcript.Check = &check
	checkReport(check).Print(p.Out.Indented())
	return check.Right, nil
}

func (p Player) progress(doing string) (done func()) {
	if p.Progress == nil {
		return func() {}
	}
	return p.Progress(doing)
}
