// Package graphfile reads the graph formats of other programs. Each reader gives
// a Graph, which holds what the file says and no more: package topology then
// chooses names and costs, in the same way for all formats.
//
// To add a format, write a function like readGML and list it in formats.
package formats

import (
	"fmt"
	"strconv"
	"strings"
)

// Limits that end the reading of a file long before time or memory runs out.
const (
	// MaxDepth bounds the nesting of brackets, elements and subgraphs.
	MaxDepth = 100
	// MaxValues bounds the keys, numbers and strings in a file.
	MaxValues = 2_000_000
	// maxNodes and maxEdges leave room for the largest topology: it has a node
	// for each LAN here, and may give each link in both directions.
	maxNodes = 70_000
	maxEdges = 200_000
)

// Graph is the nodes and edges of a file, in the file's order.
type Graph struct {
	Nodes []Node
	Edges []Edge
	// Listed marks a bare list of edges, which does not say if they have a direction.
	Listed bool
	// NamedByID marks a format whose authors choose the ids, so that a label is a caption.
	NamedByID bool
	// Systems marks a graph whose ids are AS numbers, and whose edges have a Relation.
	Systems bool
	// Notes tell of what the reader left out or had to assume.
	Notes []string

	byID, byFoldedID map[string]int
}

// Node is a vertex. Its ID is unique within the graph.
type Node struct {
	ID    string
	Attrs Attrs
	Line  int
}

// Edge joins two of Graph.Nodes, which may be the same one.
type Edge struct {
	From, To int
	Directed bool
	Attrs    Attrs
	Line     int
}

// Error is a fault in a file. Line is 0 where it concerns the whole.
type Error struct {
	Line int
	Text string
}

func (e *Error) Error() string { return e.Text }

func errorAt(line int, format string, args ...any) error {
	return &Error{line, fmt.Sprintf(format, args...)}
}

// quote makes a user's text short and harmless enough for a message.
func quote(text string) string {
	const longest = 60
	if len(text) > longest {
		text = strings.ToValidUTF8(text[:longest], "") + "..."
	}
	return strconv.Quote(text)
}

func newGraph() *Graph { return &Graph{byID: map[string]int{}, byFoldedID: map[string]int{}} }

func (g *Graph) note(format string, args ...any) {
	g.Notes = append(g.Notes, fmt.Sprintf(format, args...))
}

// declare adds a node that the file describes.
func (g *Graph) declare(node Node) (int, error) {
	if first, ok := g.byID[node.ID]; ok {
		return 0, errorAt(node.Line, "node id %s is already used on line %d; give each node its own", quote(node.ID), g.Nodes[first].Line)
	}
	if len(g.Nodes) == maxNodes {
		return 0, errorAt(node.Line, "too many nodes: the file is far past the limit of any lab")
	}
	g.byID[node.ID], g.byFoldedID[strings.ToLower(node.ID)] = len(g.Nodes), len(g.Nodes)
	g.Nodes = append(g.Nodes, node)
	return len(g.Nodes) - 1, nil
}

// find prefers the node with exactly this id to one in another letter case.
func (g *Graph) find(id string) (int, bool) {
	node, ok := g.byID[id]
	if !ok {
		node, ok = g.byFoldedID[strings.ToLower(id)]
	}
	return node, ok
}

// mention returns a node, and adds it if need be.
func (g *Graph) mention(id string, line int) (int, error) {
	if node, ok := g.find(id); ok {
		return node, nil
	}
	return g.declare(Node{ID: id, Line: line})
}

// declared returns a node, which must exist.
func (g *Graph) declared(id string, line int) (int, error) {
	node, ok := g.find(id)
	switch {
	case ok:
		return node, nil
	case id == "":
		return 0, errorAt(line, "this edge lacks an end; give it a source and a target")
	}
	return 0, errorAt(line, "this edge ends at %s, and no node has that id; add the node, or correct the edge", quote(id))
}

// join adds an edge between two ids, which resolve is mention or declared for.
func (g *Graph) join(from, to string, edge Edge, resolve func(string, int) (int, error)) (err error) {
	if edge.From, err = resolve(from, edge.Line); err != nil {
		return err
	}
	if edge.To, err = resolve(to, edge.Line); err != nil {
		return err
	}
	return g.add(edge)
}

func (g *Graph) add(edge Edge) error {
	if len(g.Edges) == maxEdges {
		return errTooManyEdges(edge.Line)
	}
	g.Edges = append(g.Edges, edge)
	return nil
}

func errTooManyEdges(line int) error {
	return errorAt(line, "too many links: the file is far past the limit of any lab")
}
