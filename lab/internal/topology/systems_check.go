package topology

import (
	"cmp"
	"slices"
	"strings"

	"routelab/lab/internal/text"

	"gonum.org/v1/gonum/graph/simple"
	"gonum.org/v1/gonum/graph/traverse"
)

// finishSystems lists every AS in order, checks them, and gives the hosts theirs.
func (b *builder) finishSystems() error {
	members := map[ASN][]int{}
	for i, node := range b.t.Nodes {
		if !node.Host {
			members[node.AS] = append(members[node.AS], i)
		}
	}
	if err := b.checkMembers(members); err != nil || len(members[0]) > 0 || len(members) == 0 {
		return err
	}
	listed := map[ASN]bool{}
	for _, s := range b.t.Systems {
		listed[s.Number] = true
	}
	for number := range members {
		if !listed[number] {
			b.t.Systems = append(b.t.Systems, System{Number: number})
		}
	}
	slices.SortFunc(b.t.Systems, func(x, y System) int { return cmp.Compare(x.Number, y.Number) })
	b.placeHosts()
	return cmp.Or(b.checkWhole(members), b.checkRelations(), b.checkReflectors(), b.checkPolicies())
}

func (b *builder) lineOf(node int) int { return b.declared[strings.ToLower(b.t.Nodes[node].Name)].line }

// checkMembers requires an AS of every router, once anything speaks of ASes.
func (b *builder) checkMembers(members map[ASN][]int) error {
	for _, s := range b.t.Systems {
		if len(members[s.Number]) == 0 {
			return b.errorf(s.Line, "no router is in %v; give one {as: %[1]d} under routers, or remove the AS", s.Number)
		}
	}
	for _, i := range members[0] {
		if node := &b.t.Nodes[i]; len(members) > 1 || len(node.Announces)+len(node.Policies) > 0 {
			return b.errorf(b.lineOf(i), "router %s is in no AS, and with BGP every router must be; write %[1]s: {as: NUMBER} under routers, or list it under hosts", node.Name)
		}
	}
	return nil
}

// placeHosts puts each host in the AS of its gateway: the first router on the first of its links that has one.
func (b *builder) placeHosts() {
	for _, link := range b.t.Links {
		at := slices.IndexFunc(link.Ends, func(end End) bool { return !b.t.Nodes[end.Node].Host })
		for _, end := range link.Ends {
			if node := &b.t.Nodes[end.Node]; at >= 0 && node.AS == 0 {
				node.AS = b.t.Nodes[link.Ends[at].Node].AS
			}
		}
	}
}

// checkWhole requires the inner links of each AS to join all its routers.
func (b *builder) checkWhole(members map[ASN][]int) error {
	g := simple.NewUndirectedGraph()
	for i := range b.t.Nodes {
		g.AddNode(simple.Node(i))
	}
	for _, link := range b.t.Links {
		routers := slices.DeleteFunc(slices.Clone(link.Ends), func(end End) bool { return b.t.Nodes[end.Node].Host })
		for i := 1; i < len(routers) && !b.t.Border(&link); i++ {
			g.SetEdge(g.NewEdge(simple.Node(routers[0].Node), simple.Node(routers[i].Node)))
		}
	}
	var search traverse.BreadthFirst
	for _, s := range b.t.Systems {
		first := members[s.Number][0]
		search.Walk(g, simple.Node(first), nil)
		for _, other := range members[s.Number][1:] {
			if !search.Visited(simple.Node(other)) {
				return b.errorf(cmp.Or(b.lineOf(other), s.Line), "%v is in two pieces: no path inside it leads from %s to %s; link them, or give one piece another number",
					s.Number, b.t.Nodes[first].Name, b.t.Nodes[other].Name)
			}
		}
	}
	return nil
}

func (b *builder) checkReflectors() error {
	for _, s := range b.t.Systems {
		for _, name := range s.Reflectors {
			node, err := b.t.Lookup(name)
			if err != nil {
				return b.at(s.Line, err)
			}
			if n := &b.t.Nodes[node]; n.Host || n.AS != s.Number {
				return b.errorf(s.Line, "reflector %s is no router of %v; name one that is", n.Name, s.Number)
			}
		}
	}
	return nil
}

func (b *builder) checkPolicies() error {
	for i, node := range b.t.Nodes {
		for _, policy := range node.Policies {
			neighbor, err := b.t.Lookup(policy.Neighbor)
			if err == nil {
				err = b.t.CheckNeighbor(i, neighbor)
			}
			if err != nil {
				return b.at(policy.Line, err)
			}
		}
	}
	return nil
}

// checkInnerRouting waits for the flags, which may change the routing.
func (t *Topology) checkInnerRouting() error {
	for _, s := range t.Systems {
		if routing := cmp.Or(s.Routing, t.Routing); !routing.Protocol().IsIGP() {
			return errorAt(t.Source, s.Line, "%v cannot have routing %s, because BGP finds its next hops through the IGP; use %s", s.Number, routing, text.Choices(IGPs()))
		}
	}
	return nil
}
