// Package doctor finds anything on this machine that would stop or limit a lab, and says how to fix
// it. doctor.go defines and prints the report, and examine_linux.go has the checks.
package doctor

import (
	"slices"

	"routelab/lab/internal/text"
)

// Level says how much a finding matters.
type Level string

// The levels.
const (
	Good    Level = "ok"
	Limited Level = "limited" // labs run, but something is missing
	Blocked Level = "blocked" // no lab of namespaces can run
)

// Finding is the result of one check. It has a Fix unless its level is Good.
type Finding struct {
	Topic string `json:"topic"`
	Level Level  `json:"level"`
	Text  string `json:"text"`
	Fix   string `json:"fix,omitempty"`
}

// Report holds all the findings, grouped by topic.
type Report struct {
	// OK means that labs can run.
	OK       bool      `json:"ok"`
	Findings []Finding `json:"findings"`
}

// Examine runs every check.
func Examine() Report {
	findings := examine()
	return Report{OK: !slices.ContainsFunc(findings, func(f Finding) bool { return f.Level == Blocked }), Findings: findings}
}

// Print writes the findings under their topics.
func (r Report) Print(w *text.Writer) {
	marks := map[Level]string{Good: w.Good("✓"), Limited: w.Bold("!"), Blocked: w.Bad("✗")}
	for i, f := range r.Findings {
		if i == 0 || f.Topic != r.Findings[i-1].Topic {
			w.Line("%s", w.Bold(f.Topic))
		}
		w.Indented().Line("%s %s", marks[f.Level], f.Text)
		if f.Fix != "" {
			w.Indented().Indented().Line("Fix: %s", w.Accent(f.Fix))
		}
	}
	w.Blank()
	if r.OK {
		w.Verdict(true, "Labs can run here.")
	} else {
		w.Verdict(false, `Labs with network namespaces cannot run here yet, but "lab sim" works.`)
	}
}
