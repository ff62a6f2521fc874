package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"routelab/lab/internal/text"
)

// report is the outcome of one run.
type report struct {
	Topology string   `json:"topology"`
	Machine  string   `json:"machine"`
	Results  []result `json:"results"`
}

// median returns the middle one of a figure of the repairs, or 0 if there were none.
func (r result) median(figure func(repair) time.Duration) time.Duration {
	var all []time.Duration
	for _, fixed := range r.Repairs {
		all = append(all, figure(fixed))
	}
	if len(all) == 0 {
		return 0
	}
	slices.Sort(all)
	return (all[(len(all)-1)/2] + all[len(all)/2]) / 2
}

func (r result) repair() time.Duration {
	return r.median(func(fixed repair) time.Duration { return fixed.Took })
}

func (r report) print(w *text.Writer) {
	if len(r.Results) == 0 {
		return
	}
	first := r.Results[0]
	w.Line("%s: %s and %s, on %s", w.Bold(r.Topology), text.Count(first.Routers, "router"), text.Count(first.Links, "link"), r.Machine)
	w.Blank()
	table := text.NewTable("", "start", "CPU", "memory", "repair", "its CPU", "removal", "at rest", "supervisor").AlignRight(1, 2, 3, 4, 5, 6, 7)
	for _, c := range r.Results {
		idle := ""
		if c.Idle != nil {
			idle = fmt.Sprintf("%.1f%%", *c.Idle*100)
		}
		table.Row(w.Bold(c.Contender), span(c.Start), span(c.Daemons.CPU), mebibytes(c.Daemons.Memory),
			span(c.repair()), span(c.median(func(fixed repair) time.Duration { return fixed.CPU })), span(c.Removal), idle,
			span(c.Supervisor.CPU)+", "+mebibytes(c.Supervisor.Memory))
	}
	w.Table(table)
	r.printLeads(w)
}

// printLeads divides each peer's figures by ours.
func (r report) printLeads(w *text.Writer) {
	ours := func(c result) bool { return strings.HasPrefix(c.Contender, "builtin") }
	ratio := func(theirs, ours float64) string {
		if ours == 0 {
			return ""
		}
		return fmt.Sprintf("%.1f×", theirs/ours)
	}
	table, rows := text.NewTable("", "start", "CPU", "memory", "repair").AlignRight(1, 2, 3, 4), 0
	for _, a := range r.Results {
		for _, b := range r.Results {
			if ours(a) && !ours(b) {
				rows++
				table.Row(b.Contender+" ÷ "+a.Contender,
					ratio(b.Start.Seconds(), a.Start.Seconds()), ratio(b.Daemons.CPU.Seconds(), a.Daemons.CPU.Seconds()),
					ratio(float64(b.Daemons.Memory), float64(a.Daemons.Memory)), ratio(b.repair().Seconds(), a.repair().Seconds()))
			}
		}
	}
	if rows > 0 {
		w.Blank()
		w.Table(table)
	}
}

func span(d time.Duration) string {
	switch {
	case d == 0:
		return ""
	case d >= time.Second:
		return fmt.Sprintf("%.2f s", d.Seconds())
	}
	return text.Duration(d)
}

func mebibytes(bytes int64) string { return text.Number(int((bytes+1<<19)>>20)) + " MiB" }
