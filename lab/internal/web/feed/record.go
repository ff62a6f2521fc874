package feed

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
)

// The limits on a recording, which holds every table as it was in every frame.
const (
	maxRecordedNodes = 64
	maxFrames        = 3000
	maxAnswerBytes   = 100 << 20
)

// Recording is a whole simulation, for a page with no lab behind it.
type Recording struct {
	Map    api.LabMap  `json:"map"`
	Frames []api.Frame `json:"frames"`
	// Answers is indexed by the API route and the values of its parameters, joined with spaces.
	Answers map[string][]Answer `json:"answers"`
	// Cut means that the run went on for longer than a recording may.
	Cut bool `json:"cut"`

	size     int
	activity []backend.Activity
}

// Answer is what a route of the API returned, from one frame until the next Answer.
type Answer struct {
	Frame int             `json:"frame"`
	Body  json.RawMessage `json:"body,omitempty"`
	Error string          `json:"error,omitempty"`
}

// Record simulates a lab through its steps.
func Record(ctx context.Context, play Play) (*Recording, error) {
	if nodes := len(play.Plan.Nodes); nodes > maxRecordedNodes {
		return nil, exit.Errorf(exit.BadInput, `a replay holds every table at every moment, and takes at most %d nodes, not %s; "lab web --sim" takes any number`,
			maxRecordedNodes, text.Number(nodes))
	}
	s, err := Simulate(ctx, play)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	r := &Recording{Map: s.Map(), Answers: map[string][]Answer{}}
	vectors, err := s.Vectors(ctx)
	r.keep("explain/dv", vectors, err)
	frame, err := s.Show(ctx)
	for ; err == nil; frame, err = s.Step(ctx, api.Advance{}) {
		r.add(ctx, s.Scene, frame, s.frameMaker.last.Activity)
		if r.Cut = len(r.Frames) == maxFrames || r.size > maxAnswerBytes; r.Cut || frame.Script.Over {
			return r, ctx.Err()
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	return nil, err
}

// add records a frame, and every answer that may have changed with it.
func (r *Recording) add(ctx context.Context, s Scene, frame api.Frame, activity []backend.Activity) {
	first := len(r.Frames) == 0
	changed := first || frame.Revision != r.Frames[len(r.Frames)-1].Revision
	quiet := first || frame.Verdict.State != api.Converging && (changed || r.Frames[len(r.Frames)-1].Verdict.State == api.Converging)
	for i, node := range r.Map.Nodes {
		sawUpdate := slices.ContainsFunc(frame.Packets, func(p api.Packet) bool { return !p.Routine && slices.Contains(r.Map.Links[p.Link].Nodes, i) })
		if quiet || sawUpdate || activity[i] != r.activity[i] {
			for _, topic := range node.Topics {
				view, err := s.View(ctx, node.Name, topic)
				r.keep("view "+node.Name+" "+topic, view, err)
			}
		}
		if changed {
			paths, err := s.Lab.Paths(node.Name, "")
			r.keep("paths "+node.Name, paths, err)
		}
		if first || quiet && r.Map.LinkState {
			dijkstra, err := s.Dijkstra(ctx, node.Name)
			r.keep("explain/dijkstra "+node.Name, dijkstra, err)
		}
	}
	r.Frames, r.activity = append(r.Frames, frame), activity
}

// keep records an answer for the next frame, unless it is the same as the previous answer.
func (r *Recording) keep(question string, result any, err error) {
	answer := Answer{Frame: len(r.Frames)}
	if err == nil {
		answer.Body, err = json.Marshal(result)
	}
	if err != nil {
		answer.Error = err.Error()
	}
	earlier := r.Answers[question]
	if n := len(earlier); n == 0 || earlier[n-1].Error != answer.Error || !bytes.Equal(earlier[n-1].Body, answer.Body) {
		r.Answers[question], r.size = append(earlier, answer), r.size+len(answer.Body)
	}
}
