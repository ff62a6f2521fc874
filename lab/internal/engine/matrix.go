package engine

import (
	"context"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/reference"
)

const (
	// probeBatch keeps the packets in flight well below a stock kernel's backlog of 1,000.
	probeBatch = 256
	// largestCells is the most nodes for which a Matrix has a cell for each pair.
	largestCells = 100
)

// Cell is the result for one ordered pair of nodes.
type Cell string

// The cells.
const (
	Self     Cell = "self"
	Answered Cell = "answered"
	NoPath   Cell = "no_path" // no answer, and the reference expects none
	Failed   Cell = "failed"
)

// Matrix is the result of pinging every node from every other.
type Matrix struct {
	Nodes []string `json:"nodes"`
	// Cells is indexed by sender and then by target. A large lab has none.
	Cells    [][]Cell  `json:"cells,omitempty"`
	Pairs    int       `json:"pairs"`
	Answered int       `json:"answered"`
	NoPath   int       `json:"no_path"`
	Failed   int       `json:"failed"`
	Failures []Failure `json:"failures"`
}

// Failure is a pair that should have answered.
type Failure struct {
	From    string  `json:"from"`
	To      string  `json:"to"`
	Outcome Outcome `json:"outcome"`
}

// Pings asks for an echo request between all pairs.
type Pings struct {
	// IPv6 asks for that, where the nodes have IPv4 too.
	IPv6 bool `json:"ipv6,omitempty"`
}

// PingAll implements Lab.
func (c *Controller) PingAll(ctx context.Context, pings Pings) (Matrix, error) {
	_, ref, err := c.truth()
	if err != nil {
		return Matrix{}, err
	}
	n := len(c.plan.Nodes)
	m := Matrix{Pairs: n * (n - 1), Failures: []Failure{}}
	for node := range n {
		m.Nodes = append(m.Nodes, c.name(node))
		if n <= largestCells {
			m.Cells = append(m.Cells, slices.Repeat([]Cell{Self}, n))
		}
	}
	var batch []course
	for i := range n * n {
		switch p := c.course(i/n, i%n, pings.IPv6); {
		case p.from == p.to:
		case c.possible(p):
			batch = append(batch, p)
		default:
			m.record(p, NoPath, &m.NoPath)
		}
		if len(batch) == probeBatch || i == n*n-1 {
			if err := c.pingPairs(ctx, ref, batch, &m); err != nil {
				return Matrix{}, err
			}
			batch = batch[:0]
		}
	}
	return m, nil
}

// pingPairs fills in the matrix for some pairs. One that should answer gets more tries.
func (c *Controller) pingPairs(ctx context.Context, ref *reference.Reference, pairs []course, m *Matrix) error {
	send := c.send
	for last := false; len(pairs) > 0; last = true {
		probes := make([]backend.Probe, len(pairs))
		for i, p := range pairs {
			probes[i] = backend.Probe{From: p.from, To: p.addr}
		}
		answers, err := send(ctx, probes...)
		if err != nil {
			return err
		}
		var again []course
		for i, p := range pairs {
			switch result := outcome(probes[i], answers[i]); {
			case result == Reached:
				m.record(p, Answered, &m.Answered)
			case !c.shouldReach(ref, p) || !c.shouldReach(ref, c.course(p.to, p.from, p.addr.Is6())):
				m.record(p, NoPath, &m.NoPath)
			case !last:
				again = append(again, p)
			default:
				m.record(p, Failed, &m.Failed)
				if len(m.Failures) < MaxListed {
					m.Failures = append(m.Failures, Failure{From: c.name(p.from), To: c.name(p.to), Outcome: result})
				}
			}
		}
		pairs, send = again, c.insist
	}
	return nil
}

func (m *Matrix) record(p course, cell Cell, count *int) {
	*count++
	if m.Cells != nil {
		m.Cells[p.from][p.to] = cell
	}
}

// shouldReach reports whether the reference delivers packets from one node to
// another. A route to a host is one to its subnet, and outlives the host's cable.
func (c *Controller) shouldReach(ref *reference.Reference, way course) bool {
	from, to := way.from, way.to
	if _, ok := ref.For(way.addr).Cost(from, to); !ok || !c.plan.Nodes[from].Host && !c.plan.Nodes[to].Host {
		return ok
	}
	paths := ref.Walker(ref.Table).Paths(from, way.addr)
	return slices.ContainsFunc(paths, func(p reference.Path) bool { return p.Outcome == reference.Delivered })
}
