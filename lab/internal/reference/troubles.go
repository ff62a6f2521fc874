package reference

import (
	"cmp"
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// Trouble is a loop or a black hole on the way to one address.
type Trouble struct {
	To netip.Addr `json:"to"`
	// Outcome is Looped for a loop, and for a black hole says why packets are dropped.
	Outcome Outcome `json:"outcome"`
	// Nodes is the loop, with its first node again at the end, or the one node
	// that drops the packets.
	Nodes []int `json:"nodes"`
}

// Troubles lists the loops and black holes toward the given addresses, or toward
// every node's if none is given. Packets start from each node but killed routers.
// Having no route makes a black hole only where another router sends packets that
// way: a network in two parts is not in trouble.
func (w *Walker) Troubles(dsts ...netip.Addr) []Trouble {
	dsts = slices.Clone(dsts)
	if len(dsts) == 0 {
		for _, node := range w.plan.Nodes {
			dsts = append(dsts, node.Addr, cmp.Or(node.Addr6, node.Addr))
		}
	}
	slices.SortFunc(dsts, netip.Addr.Compare)
	dsts = slices.Compact(dsts)

	choices := make([]choice, len(w.plan.Nodes))
	var best []*backend.Entry
	for node := range choices {
		best = match(w.tables(node), dsts, best)
		choices[node] = w.choose(node, dsts, best)
	}
	s := search{Walker: w, choices: choices}
	for d, dst := range dsts {
		s.toward(d, dst)
	}
	return s.found
}

// choice is a table boiled down to its step for each destination. A node has few
// different steps, so all tables fit in memory in this form.
type choice struct {
	steps []step
	which []uint16 // by destination
}

func (w *Walker) choose(node int, dsts []netip.Addr, best []*backend.Entry) choice {
	c := choice{which: make([]uint16, len(dsts))}
	known := map[string]int{}
	var key []byte
	var buf []int
	for d, dst := range dsts {
		s := step{end: Delivered}
		if !w.owns(node, dst) {
			s = w.forward(node, dst, best[d], buf)
			buf = s.next
		}
		key = append(append(key[:0], s.end...), 0)
		for _, next := range s.next {
			key = append(key, byte(next>>16), byte(next>>8), byte(next))
		}
		i, ok := known[string(key)]
		if !ok {
			i = len(c.steps)
			known[string(key)] = i
			c.steps = append(c.steps, step{next: slices.Clone(s.next), end: s.end})
		}
		c.which[d] = uint16(i)
	}
	return c
}

// search is a depth-first search of the forwarding graph, a destination at a time.
type search struct {
	*Walker
	choices []choice
	found   []Trouble

	d     int
	dst   netip.Addr
	marks []mark
	trail []int
}

type mark struct{ seen, onTrail, looped, blamed bool }

func (s *search) toward(d int, dst netip.Addr) {
	s.d, s.dst, s.marks = d, dst, zeroed(s.marks, len(s.choices))
	for node := range s.choices {
		if s.now.Nodes[node].Run != plan.Killed {
			s.visit(node)
		}
	}
}

func (s *search) step(node int) step {
	c := &s.choices[node]
	return c.steps[c.which[s.d]]
}

func (s *search) visit(node int) {
	m := &s.marks[node]
	if m.onTrail && !m.looped {
		m.looped = true
		loop := append(slices.Clone(s.trail[slices.Index(s.trail, node):]), node)
		s.found = append(s.found, Trouble{To: s.dst, Outcome: Looped, Nodes: loop})
	}
	if m.seen {
		return
	}
	m.seen, m.onTrail = true, true
	s.trail = append(s.trail, node)
	here := s.step(node)
	if here.end != "" && here.end != Delivered && here.end != NoRoute {
		s.blame(node, here.end)
	}
	for _, next := range here.next {
		switch {
		case s.refuses(next, s.dst):
			s.blame(next, NotRouter)
		case s.step(next).end == NoRoute && !s.plan.Nodes[node].Host:
			s.blame(next, NoRoute)
		default:
			s.visit(next)
		}
	}
	m.onTrail = false
	s.trail = s.trail[:len(s.trail)-1]
}

func (s *search) blame(node int, why Outcome) {
	if !s.marks[node].blamed {
		s.marks[node].blamed = true
		s.found = append(s.found, Trouble{To: s.dst, Outcome: why, Nodes: []int{node}})
	}
}
