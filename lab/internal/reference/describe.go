package reference

import (
	"fmt"
	"strings"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// Describe puts a mismatch into words, as in
// "u: route to z (10.0.0.6/32) goes via v, should go via x at cost 4".
func (r *Reference) Describe(m Mismatch) string {
	node, route := r.plan.Nodes[m.Node].Name, "route to "+m.Prefix.String()
	if name := r.plan.PrefixName(m.Prefix); m.Prefix.Bits() == 0 {
		route = "default route"
	} else if name != m.Prefix.String() {
		route = fmt.Sprintf("route to %s (%s)", name, m.Prefix)
	}
	got := "discards packets"
	if len(m.Got) > 0 {
		got = "goes " + r.describeHops(m.Got)
	}
	want := "should discard packets"
	if len(m.Want) > 0 {
		want = "should go " + r.describeHops(m.Want)
	}
	if m.BGP {
		want += r.For(m.Prefix.Addr()).internet.describe(m.Node, m.Prefix)
	} else if len(m.Want) > 0 && m.Want[0].Via.IsValid() && m.Prefix.Bits() > 0 {
		want += fmt.Sprintf(" at cost %d", m.Cost)
	}
	switch m.Kind {
	case Missing:
		return fmt.Sprintf("%s: %s is missing, %s", node, route, want)
	case Extra:
		return fmt.Sprintf("%s: extra %s %s, should not be there", node, route, got)
	}
	return fmt.Sprintf("%s: %s %s, %s", node, route, got, want)
}

// describeHops names the interface too, unless it is plain from the neighbour's name.
func (r *Reference) describeHops(hops []backend.NextHop) string {
	words := make([]string, len(hops))
	for i, hop := range hops {
		port := fmt.Sprintf("interface %d", hop.Link)
		if p := r.plan.PortAt(hop.Link); p != nil {
			port = p.Name
		} else if hop.Link == plan.LoopbackIndex {
			port = "lo"
		}
		switch via := r.plan.AddrName(hop.Via); {
		case !hop.Via.IsValid():
			words[i] = "straight out of " + port
		case port == "to-"+via:
			words[i] = "via " + via
		default:
			words[i] = "via " + via + " on " + port
		}
	}
	return strings.Join(words, " and ")
}

// Reason says what the last node of a path does with a packet, as in "has no route".
func (o Outcome) Reason() string {
	return map[Outcome]string{
		Delivered:   "is the destination",
		Looped:      "sends them round a loop",
		NoRoute:     "has no route",
		Discarded:   "has a route that discards them",
		DeadLink:    "sends them onto a dead link",
		NoNeighbour: "sends them to a next hop that is not there",
		NotRouter:   "is a host and does not forward",
	}[o]
}

// Describe puts a trouble into words, as in "loop: packets for z go round u x u".
func (w *Walker) Describe(t Trouble) string {
	names := make([]string, len(t.Nodes))
	for i, node := range t.Nodes {
		names[i] = w.plan.Nodes[node].Name
	}
	if t.Outcome == Looped {
		return fmt.Sprintf("loop: packets for %s go round %s", w.plan.AddrName(t.To), strings.Join(names, " "))
	}
	return fmt.Sprintf("black hole: packets for %s are lost at %s, which %s", w.plan.AddrName(t.To), names[0], t.Outcome.Reason())
}
