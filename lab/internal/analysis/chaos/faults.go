package chaos

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// part is one thing that can be broken: a cable, its cost, or a router.
type part struct {
	// step puts it in a state, with %s for the state.
	step string
	// filed is its state in the file, found that before the first fault, and now the present one.
	filed, found, now string
}

func (p *part) become(state string) string {
	p.now = state
	return fmt.Sprintf(p.step, state)
}

// dice draws faults. It knows what it has broken, and so what it can mend.
type dice struct {
	random                 *rand.Rand
	cables, costs, routers []*part
	// dearest bounds the costs drawn, so that they stay like the file's.
	dearest int
}

func newDice(t *topology.Topology, status engine.Status, seed uint64) *dice {
	d := &dice{random: rand.New(rand.NewPCG(seed, 0)), dearest: 5}
	add := func(parts *[]*part, step, filed, found string) {
		*parts = append(*parts, &part{step, filed, found, found})
	}
	verbs := map[plan.Run]string{plan.Running: "start", plan.Stopped: "stop", plan.Killed: "kill"}
	for i, node := range t.Nodes {
		if !node.Host {
			add(&d.routers, "node %s "+node.Name, "start", verbs[status.Nodes[i].Run])
		}
	}
	for i, link := range t.Links {
		ends := status.Links[i].Ends
		for j, end := range link.Ends {
			d.dearest = max(d.dearest, end.Cost)
			// The ends of a LAN fail one by one.
			if link.LAN() {
				name := cableName(t, i, j)
				add(&d.cables, "link %s "+name, string(plan.Up), string(ends[j].Carrier))
				add(&d.costs, "link set "+name+" --cost %s", fmt.Sprint(end.Cost), fmt.Sprint(ends[j].Cost))
			}
		}
		if name := cableName(t, i, 0); !link.LAN() {
			add(&d.cables, "link %s "+name, string(plan.Up), string(ends[0].Carrier))
			add(&d.costs, "link set "+name+" --cost %s", costs(link.Ends[0].Cost, link.Ends[1].Cost), costs(ends[0].Cost, ends[1].Cost))
		}
	}
	return d
}

// cableName returns the words that name one end of a link in a step.
func cableName(t *topology.Topology, link, end int) string {
	ends := t.Links[link].Ends
	a, b := ends[end].Node, ends[(end+1)%len(ends)].Node
	name := t.Nodes[a].Name + " " + t.Nodes[b].Name
	if between := t.Between(a, b); len(between) > 1 {
		name += fmt.Sprintf(" --index %d", slices.Index(between, link)+1)
	}
	return name
}

func costs(out, back int) string { return fmt.Sprintf("%d,%d", out, back) }

// next returns a step. Only silence shows a cut or a kill, which takes the
// routers seconds, so those are rare.
func (d *dice) next() string {
	switch roll := d.random.IntN(10); {
	case roll < 2 || len(d.cables) == 0:
		return d.breakOrMend(d.routers, "start", "stop", "kill")
	case roll < 7:
		return d.breakOrMend(d.cables, string(plan.Up), string(plan.Down), string(plan.Cut))
	}
	p, cost := d.costs[d.random.IntN(len(d.costs))], 1+d.random.IntN(d.dearest)
	switch {
	case !slices.Contains([]byte(p.filed), ','):
		return p.become(fmt.Sprint(cost))
	case d.random.IntN(3) == 0:
		return p.become(costs(cost, 1+d.random.IntN(d.dearest)))
	}
	return p.become(costs(cost, cost))
}

// breakOrMend is likelier to mend the more is broken, so that the network stays worth routing in.
func (d *dice) breakOrMend(parts []*part, sound, usual, rare string) string {
	pick := func(healthy bool) []*part {
		return slices.DeleteFunc(slices.Clone(parts), func(p *part) bool { return (p.now == sound) != healthy })
	}
	if broken := pick(false); len(broken) > d.random.IntN(1+len(parts)/3) {
		return broken[d.random.IntN(len(broken))].become(sound)
	}
	healthy, fault := pick(true), usual
	if d.random.IntN(12) == 0 {
		fault = rare
	}
	return healthy[d.random.IntN(len(healthy))].become(fault)
}

// sinceTheFile returns the steps that lead from the file to the network as it was found.
func (d *dice) sinceTheFile() (steps []string) {
	for _, p := range slices.Concat(d.costs, d.cables, d.routers) {
		if p.found != p.filed {
			steps = append(steps, fmt.Sprintf(p.step, p.found))
		}
	}
	return steps
}

// undo returns the steps that put the network back as it was found.
func (d *dice) undo() (steps []string) {
	for _, p := range d.routers {
		// A router that has ended cannot end in another way.
		if p.now != p.found && p.now != p.filed {
			steps = append(steps, p.become(p.filed))
		}
	}
	for _, p := range slices.Concat(d.costs, d.cables, d.routers) {
		if p.now != p.found {
			steps = append(steps, p.become(p.found))
		}
	}
	return steps
}
