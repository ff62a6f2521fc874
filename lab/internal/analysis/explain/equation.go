package explain

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// routerAt returns the router whose own address the prefix is. The routers also
// find their way to each link's subnet, but the book's vectors have no such entries.
func (r *recorder) routerAt(prefix netip.Prefix) (node int, ok bool) {
	node, ok = r.plan.NodeOf(prefix.Addr())
	return node, ok && prefix.IsSingleIP() && r.plan.Nodes[node].Addr == prefix.Addr()
}

// name puts an equation in terms of names, with the neighbours in the order of the file's links.
func (r *recorder) name(node int, e router.Equation) Equation {
	finite := func(metric uint32) *int {
		if int(metric) >= r.plan.Infinity {
			return nil
		}
		return new(int(metric))
	}
	link := func(term router.Term) int {
		return slices.IndexFunc(r.plan.Nodes[node].Ports, func(port *plan.Port) bool { return port.Addr.Contains(term.Neighbor) })
	}
	slices.SortFunc(e.Terms, func(a, b router.Term) int { return a.Neighbor.Compare(b.Neighbor) })
	slices.SortStableFunc(e.Terms, func(a, b router.Term) int { return link(a) - link(b) })
	named := Equation{Node: r.plan.Nodes[node].Name, To: r.plan.AddrName(e.Prefix.Addr()), Distance: finite(e.Metric), Terms: []Term{}, Via: []string{}}
	for _, term := range e.Terms {
		named.Terms = append(named.Terms, Term{Neighbor: r.plan.AddrName(term.Neighbor), Cost: int(term.Cost), Distance: finite(term.Distance)})
	}
	for _, hop := range e.NextHops {
		if via := r.plan.AddrName(hop.Via); !slices.Contains(named.Via, via) {
			named.Via = append(named.Via, via)
		}
	}
	return named
}

// atRest writes a router's routes as equations over the vectors that it holds.
func (r *recorder) atRest(node int) (equations []Equation) {
	state, err := r.net.Inspect(node)
	if err != nil {
		return nil // it is not running
	}
	for _, route := range state.Routes {
		if to, ok := r.routerAt(route.Prefix); !ok || to == node {
			continue
		}
		e := router.Equation{Prefix: route.Prefix, Metric: route.Cost, NextHops: route.NextHops}
		for _, vector := range state.Vectors[1:] {
			term := router.Term{Neighbor: vector.From, Cost: vector.LinkCost, Distance: uint32(r.plan.Infinity)}
			if at := slices.IndexFunc(vector.Distances, func(d router.Distance) bool { return d.Prefix == route.Prefix }); at >= 0 {
				term.Distance = vector.Distances[at].Metric
			}
			e.Terms = append(e.Terms, term)
		}
		equations = append(equations, r.name(node, e))
	}
	return equations
}

// line writes the equation as in "Dx(z) = min(2+1, 7+0) = 3 via y".
func (e Equation) line() string {
	var sums []string
	for _, term := range e.Terms {
		sums = append(sums, strconv.Itoa(term.Cost)+"+"+distance(term.Distance))
	}
	left := fmt.Sprintf("D%s(%s)", subscript(e.Node), e.To)
	if len(sums) == 0 {
		return left + " = " + infinity + ", with no neighbour left"
	}
	line := fmt.Sprintf("%s = min(%s) = %s", left, strings.Join(sums, ", "), distance(e.Distance))
	if len(e.Via) > 0 {
		line += " via " + strings.Join(e.Via, " or ")
	}
	if len(e.Via) > 1 {
		line += ", a tie"
	}
	return line
}

func distance(d *int) string {
	if d == nil {
		return infinity
	}
	return strconv.Itoa(*d)
}
