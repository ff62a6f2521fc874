package explain

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"routelab/lab/internal/backend/sim"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/steps"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// maxEquations bounds the memory that counting to a large infinity can take.
const maxEquations = 200_000

// Vectors is the history of the distance vectors, in lock step.
type Vectors struct {
	// Node is the one router that is shown, or "" for all.
	Node     string   `json:"node,omitempty"`
	Routers  []string `json:"routers"`
	Horizon  string   `json:"horizon"`
	Infinity int      `json:"infinity"`
	// Systems is the number of ASes, within each of which the vectors stay.
	Systems int     `json:"ases,omitempty"`
	Events  []Event `json:"events"`
}

// Event is the start of the network or a change to it, and what followed.
type Event struct {
	Name string `json:"event"`
	// Rounds leaves out those in which nothing that is shown changed.
	Rounds []Round `json:"rounds"`
	// Last is the last round in which any router's vector changed.
	Last int `json:"last_round"`
	// Settled is false if the time ran out, with the routers in Changing still at work.
	Settled  bool          `json:"settled"`
	Timeout  time.Duration `json:"timeout_ns,omitempty"`
	Changing []string      `json:"changing,omitempty"`
	// Final are Node's equations once all is at rest.
	Final []Equation `json:"final,omitempty"`
}

// Round holds the vectors that changed in one exchange. In round 0 the routers
// know only their own links, or that one of them has just changed.
type Round struct {
	T int `json:"t"`
	// Vectors is by router and then by destination, and leaves out what is infinitely far.
	Vectors map[string]map[string]int `json:"vectors"`
	Changes []Equation                `json:"changes"`
}

// Equation is Dx(y) = min over neighbours v of c(x,v) + Dv(y). A nil distance is infinite.
type Equation struct {
	Node     string `json:"node"`
	To       string `json:"to"`
	Terms    []Term `json:"terms"`
	Distance *int   `json:"distance"`
	// Via are the neighbours that give the minimum.
	Via []string `json:"via"`
}

// Term is c(x,v) + Dv(y), with Dv(y) as v last announced it.
type Term struct {
	Neighbor string `json:"neighbor"`
	Cost     int    `json:"cost"`
	Distance *int   `json:"distance"`
}

// OK reports whether the network settled after every event.
func (v Vectors) OK() bool {
	return !slices.ContainsFunc(v.Events, func(e Event) bool { return !e.Settled })
}

// SimulateVectors runs the network under dv, from its start through the
// topology's link and node steps. With a node's name it records only that router.
func SimulateVectors(ctx context.Context, t *topology.Topology, node string) (Vectors, error) {
	lines, err := steps.Parse(t)
	if err != nil {
		return Vectors{}, err
	}
	p, err := ideal(t, protocols.DV, maxVectorRouters)
	if err != nil {
		return Vectors{}, err
	}
	result := Vectors{Routers: routerNames(t), Horizon: t.DV.Horizon, Infinity: p.Infinity, Systems: len(p.Systems)}
	r := &recorder{plan: p, only: -1, vectors: map[int]map[string]int{}}
	if node != "" {
		if r.only, err = engine.LookupRouter(t, node); err != nil {
			return Vectors{}, err
		}
		result.Node = t.Nodes[r.only].Name
	}
	ctx, r.abandon = context.WithCancelCause(ctx)
	defer r.abandon(nil)
	r.net = sim.New(p, sim.Options{Rounds: true, Solved: r.record})
	lab := engine.New(p, r.net)
	for _, episode := range steps.Episodes(lines) {
		if err := r.play(ctx, lab, episode); err != nil {
			return Vectors{}, cmp.Or(context.Cause(ctx), err)
		}
		if result.Events = append(result.Events, r.event); !r.event.Settled {
			break
		}
	}
	return result, nil
}

// recorder gathers the equations that the routers solve into rounds.
type recorder struct {
	plan *plan.Plan
	net  *sim.Network
	// only is the router to record, or -1 for all.
	only    int
	vectors map[int]map[string]int

	event Event
	// zero is the time of the event's round 0.
	zero      time.Duration
	starting  bool
	equations int
	abandon   context.CancelCauseFunc
}

func (r *recorder) play(ctx context.Context, lab engine.Lab, episode steps.Episode) error {
	r.event, r.starting = Event{Name: strings.ReplaceAll(episode.Name, " --no-wait", ""), Rounds: []Round{}}, len(episode.Changes) == 0
	if r.zero = (r.net.Now() + sim.Round - 1).Truncate(sim.Round); r.starting {
		r.zero += sim.Round // real routers spend a round on finding their neighbours
	}
	for _, change := range episode.Changes {
		if _, err := lab.Change(ctx, change); err != nil {
			return err
		}
	}
	for node, condition := range r.net.Conditions().Nodes {
		if condition.Run != plan.Running {
			delete(r.vectors, node)
		}
	}
	settling, err := lab.Wait(ctx, episode.Wait)
	r.event.Settled, r.event.Timeout, r.event.Changing = settling.Settled(), settling.Timeout, settling.Changing
	if r.only >= 0 && r.event.Settled {
		r.event.Final = r.atRest(r.only)
	}
	return err
}

func (r *recorder) record(node int, e router.Equation) {
	if _, known := r.routerAt(e.Prefix); !known {
		return
	}
	t := max(0, int((r.net.Now()-r.zero)/sim.Round))
	if r.event.Last = t; r.only >= 0 && node != r.only {
		return
	}
	if r.equations++; r.equations > maxEquations {
		r.abandon(exit.Errorf(exit.BadInput, "the vectors change over %d times, which is too much to show; name one router, or lower dv.infinity", maxEquations))
		return
	}
	if n := len(r.event.Rounds); n == 0 || r.event.Rounds[n-1].T != t {
		r.event.Rounds = append(r.event.Rounds, Round{T: t, Vectors: map[string]map[string]int{}, Changes: []Equation{}})
	}
	round, equation := &r.event.Rounds[len(r.event.Rounds)-1], r.name(node, e)
	if round.Vectors[equation.Node] == nil { // earlier rounds keep the old vector
		vector := map[string]int{}
		maps.Copy(vector, r.vectors[node])
		r.vectors[node], round.Vectors[equation.Node] = vector, vector
	}
	if delete(r.vectors[node], equation.To); equation.Distance != nil {
		r.vectors[node][equation.To] = *equation.Distance
	}
	if equation.To != equation.Node && (t > 0 || !r.starting) {
		round.Changes = append(round.Changes, equation)
	}
}
