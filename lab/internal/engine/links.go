package engine

import (
	"fmt"
	"slices"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

// Span is the link, or the parallel links, that two nodes name.
type Span struct {
	// Links holds at least one link, in the file's order.
	Links []int

	topology    *topology.Topology
	a, b, index int
}

// FindLinks returns the links between two nodes: the index-th, counting from
// 1, or for 0 all their point-to-point links, and failing those all their LANs.
func FindLinks(t *topology.Topology, a, b, index int) (Span, error) {
	span := Span{Links: t.Between(a, b), topology: t, a: a, b: b, index: index}
	nameA, nameB := span.names()
	switch {
	case len(span.Links) == 0:
		return Span{}, exit.Errorf(exit.BadInput, "no link joins %s and %s; %s is linked to %s",
			nameA, nameB, nameA, neighbours(t, a))
	case index < 0 || index > len(span.Links):
		return Span{}, exit.Errorf(exit.BadInput, "--index %d is out of range: %s and %s are joined by %s, counted from 1",
			index, nameA, nameB, text.Count(len(span.Links), "link"))
	case index > 0:
		span.Links = span.Links[index-1 : index]
	default:
		if direct := slices.DeleteFunc(slices.Clone(span.Links), func(i int) bool { return t.Links[i].LAN() }); len(direct) > 0 {
			span.Links = direct
		}
	}
	return span, nil
}

func neighbours(t *topology.Topology, node int) string {
	var names []string
	for _, link := range t.Links {
		if link.EndOf(node) < 0 {
			continue
		}
		for _, end := range link.Ends {
			if name := t.Nodes[end.Node].Name; end.Node != node && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	if len(names) == 0 {
		return "nothing"
	}
	return text.List(names)
}

func (s Span) names() (a, b string) { return s.topology.Nodes[s.a].Name, s.topology.Nodes[s.b].Name }

func (s Span) onLAN() bool { return s.topology.Links[s.Links[0]].LAN() }

// subject names the span at the start of a sentence, in the singular.
func (s Span) subject() string {
	a, b := s.names()
	switch {
	case s.onLAN() && len(s.Links) > 1:
		return fmt.Sprintf("%s's end of each of its %d LANs with %s", a, len(s.Links), b)
	case s.onLAN():
		return fmt.Sprintf("%s's end of its LAN with %s", a, b)
	case len(s.Links) > 1:
		return fmt.Sprintf("Each of the %d links %s–%s", len(s.Links), a, b)
	case s.index > 0:
		return fmt.Sprintf("Link %s–%s #%d", a, b, s.index)
	}
	return fmt.Sprintf("Link %s–%s", a, b)
}

func (s Span) carrierEdit(carrier plan.Carrier) edit {
	return func(c *plan.Conditions) string {
		for _, i := range s.Links {
			link := &s.topology.Links[i]
			c.Ends[i][link.EndOf(s.a)].Carrier = carrier
			if !link.LAN() {
				c.Ends[i][link.EndOf(s.b)].Carrier = carrier
			}
		}
		return fmt.Sprintf("%s is %s", s.subject(), carrier)
	}
}

func (s Span) costEdit(costs []int) (edit, error) {
	if len(costs) < 1 || len(costs) > 2 {
		return nil, exit.Errorf(exit.BadInput, "give --cost N for both directions, or --cost N,M for the way out of each end")
	}
	for _, cost := range costs {
		if cost < 1 || cost > topology.MaxCost {
			return nil, exit.Errorf(exit.BadInput, "cost %d is out of range: use 1 to %d", cost, topology.MaxCost)
		}
	}
	return func(c *plan.Conditions) string {
		for _, i := range s.Links {
			link := &s.topology.Links[i]
			c.Ends[i][link.EndOf(s.a)].Cost = costs[0]
			if !link.LAN() || len(costs) == 2 {
				c.Ends[i][link.EndOf(s.b)].Cost = costs[len(costs)-1]
			}
		}
		a, b := s.names()
		switch {
		case len(costs) == 2 && s.onLAN():
			return fmt.Sprintf("The LAN of %s and %s costs %d from %s and %d from %s", a, b, costs[0], a, costs[1], b)
		case len(costs) == 2:
			return fmt.Sprintf("%s costs %d from %s and %d from %s", s.subject(), costs[0], a, costs[1], b)
		case s.onLAN():
			return fmt.Sprintf("%s costs %d", s.subject(), costs[0])
		}
		return fmt.Sprintf("%s costs %d in both directions", s.subject(), costs[0])
	}, nil
}
