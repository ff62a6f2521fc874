package draw

import (
	"slices"

	"gonum.org/v1/gonum/graph"
	"gonum.org/v1/gonum/graph/iterator"
	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	"routelab/lab/internal/topology"
)

// Tree is a least-cost tree. It uses only the link costs, so it ignores OSPF areas and
// routing policy. Of several equal-cost paths it keeps the first one found. It covers
// only the root's AS, because BGP does not choose between ASes by cost.
type Tree struct {
	Root int
	// Costs holds the cost from the root to each node, or -1 if the node is unreachable.
	Costs []int
	// ends is the set of link ends in the tree, each as a link index and a node index.
	ends map[[2]int]bool
}

func (t *Tree) uses(link, node int) bool { return t != nil && t.ends[[2]int{link, node}] }

// LeastCostTree runs gonum's Dijkstra from a node.
func LeastCostTree(t *topology.Topology, root int) *Tree {
	tree := &Tree{Root: root, Costs: slices.Repeat([]int{-1}, len(t.Nodes)), ends: map[[2]int]bool{}}
	g := newCostGraph(t, root)
	shortest := path.DijkstraFrom(simple.Node(root), g)
	for node := range t.Nodes {
		hops, cost := shortest.To(int64(node))
		if len(hops) > 0 {
			tree.Costs[node] = int(cost)
		}
		if len(hops) > 1 {
			parent := hops[len(hops)-2].ID()
			link := g.cheapest[[2]int64{parent, int64(node)}].link
			tree.ends[[2]int{link, node}], tree.ends[[2]int{link, int(parent)}] = true, true
		}
	}
	return tree
}

// costGraph is a topology as a directed graph for gonum. gonum's own graph types list
// neighbours in random order, which would break ties differently in each picture.
type costGraph struct {
	// neighbours lists each node's neighbours in the order of the topology's links.
	neighbours [][]graph.Node
	// cheapest holds the lowest-cost link from one node to another.
	cheapest map[[2]int64]linkCost
}

type linkCost struct{ link, cost int }

func newCostGraph(t *topology.Topology, root int) costGraph {
	g := costGraph{make([][]graph.Node, len(t.Nodes)), map[[2]int64]linkCost{}}
	for i := range t.Links {
		link := &t.Links[i]
		for _, from := range link.Ends {
			if t.Nodes[from.Node].Host && from.Node != root { // a host forwards nothing
				continue
			}
			for _, to := range link.Ends {
				if to.Node != from.Node && !crossesBorder(t, link, from.Node, to.Node) {
					g.add(from.Node, to.Node, linkCost{i, from.Cost})
				}
			}
		}
	}
	return g
}

func (g costGraph) add(from, to int, via linkCost) {
	pair := [2]int64{int64(from), int64(to)}
	best, parallel := g.cheapest[pair]
	if !parallel {
		g.neighbours[from] = append(g.neighbours[from], simple.Node(to))
	}
	if !parallel || via.cost < best.cost {
		g.cheapest[pair] = via
	}
}

// From implements traverse.Graph.
func (g costGraph) From(id int64) graph.Nodes { return iterator.NewOrderedNodes(g.neighbours[id]) }

// Edge implements traverse.Graph.
func (g costGraph) Edge(from, to int64) graph.Edge {
	if _, ok := g.Weight(from, to); !ok {
		return nil
	}
	return simple.Edge{F: simple.Node(from), T: simple.Node(to)}
}

// Weight implements path.Weighted.
func (g costGraph) Weight(from, to int64) (float64, bool) {
	best, ok := g.cheapest[[2]int64{from, to}]
	return float64(best.cost), ok
}

// crossesBorder reports whether a hop leaves the IGP's part of the network. No IGP runs
// on a link between ASes, but a host on such a link is reachable from its own AS.
func crossesBorder(t *topology.Topology, link *topology.Link, from, to int) bool {
	a, b := &t.Nodes[from], &t.Nodes[to]
	return a.AS != b.AS || !a.Host && !b.Host && t.Border(link)
}
