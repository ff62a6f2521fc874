package draw

import (
	"container/heap"
	"slices"

	"routelab/lab/internal/topology"
)

// Tree is a tree of least-cost paths by the links' costs alone, whatever a
// protocol would make of them. Of equal paths it has the first found.
// It stays in the root's AS, as costs decide nothing beyond.
type Tree struct {
	Root int
	// Costs has the cost from the root to each node, or -1.
	Costs []int
	// ends holds the link and the node of each end that the tree passes.
	ends map[[2]int]bool
}

func (t *Tree) uses(link, node int) bool { return t != nil && t.ends[[2]int{link, node}] }

// LeastCostTree runs Dijkstra's algorithm from a node.
func LeastCostTree(t *topology.Topology, root int) *Tree {
	tree := &Tree{Root: root, Costs: slices.Repeat([]int{-1}, len(t.Nodes)), ends: map[[2]int]bool{}}
	links := make([][]int, len(t.Nodes))
	for i, link := range t.Links {
		for _, end := range link.Ends {
			links[end.Node] = append(links[end.Node], i)
		}
	}
	offered := map[int]int{root: 0}
	for queue := (&offers{{node: root, link: -1}}); queue.Len() > 0; {
		o := heap.Pop(queue).(offer)
		if tree.Costs[o.node] >= 0 {
			continue
		}
		tree.Costs[o.node], tree.ends[[2]int{o.link, o.node}], tree.ends[[2]int{o.link, o.from}] = o.cost, true, true
		if t.Nodes[o.node].Host && o.node != root { // a host forwards nothing
			continue
		}
		for _, i := range links[o.node] {
			link := &t.Links[i]
			cost := o.cost + link.Ends[link.EndOf(o.node)].Cost
			for _, end := range link.Ends {
				if crossesBorder(t, link, o.node, end.Node) {
					continue
				}
				if best, ok := offered[end.Node]; !ok || cost < best {
					offered[end.Node] = cost
					heap.Push(queue, offer{end.Node, cost, o.node, i})
				}
			}
		}
	}
	return tree
}

// crossesBorder reports a step that no inner protocol takes. None runs on a link between ASes, though hosts may be there.
func crossesBorder(t *topology.Topology, link *topology.Link, from, to int) bool {
	a, b := &t.Nodes[from], &t.Nodes[to]
	return a.AS != b.AS || !a.Host && !b.Host && t.Border(link)
}

// offer is a way to a node: from another, over a link.
type offer struct{ node, cost, from, link int }

type offers []offer

func (q offers) Len() int           { return len(q) }
func (q offers) Less(i, j int) bool { return q[i].cost < q[j].cost }
func (q offers) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *offers) Push(o any)        { *q = append(*q, o.(offer)) }

func (q *offers) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}
