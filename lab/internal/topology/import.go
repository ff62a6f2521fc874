package topology

import (
	"errors"
	"fmt"
	"strings"

	"routelab/lab/internal/topology/formats"
)

// The attributes with which `lab convert` says what a plain graph cannot.
const (
	// AttrName is a node's name, where its label differs.
	AttrName = "lab_name"
	// AttrKind is "host", or "lan" for a node that stands for a LAN.
	AttrKind = "lab_kind"
	// AttrReverseCost is an edge's cost from its target to its source.
	AttrReverseCost = "reverse_cost"
)

func attr(attrs formats.Attrs, name string) string { return attrs[strings.ReplaceAll(name, "_", "")] }

// importer turns a graph from another program into a topology. It is the one
// step that all foreign formats share.
type importer struct {
	*builder
	g     *formats.Graph
	names []string
}

// importGraph reads a foreign file. costs is the source of costs that a flag asks for, if any.
func importGraph(b *builder, read formats.Reader, text string, costs Costs) error {
	g, err := read(text)
	if err != nil {
		return b.fault(err)
	}
	b.t.Notes = append(b.t.Notes, g.Notes...)
	im := importer{builder: b, g: g}
	if g.Systems {
		return im.importSystems()
	}
	im.names = im.nameNodes()
	if err := im.declareNodes(); err != nil {
		return err
	}
	edgeCosts, err := im.edgeCosts(costs)
	if err != nil {
		return err
	}
	specs := im.links(edgeCosts)
	if costs == CostsRate {
		im.fillRates(specs)
	}
	im.noteSlowLinks(specs)
	for _, spec := range specs {
		if err := b.link(spec); err != nil {
			return err
		}
	}
	return nil
}

// fault gives an error of package graphfile its place in the file.
func (b *builder) fault(err error) error {
	if fault, ok := errors.AsType[*formats.Error](err); ok {
		return b.at(fault.Line, err)
	}
	return b.at(0, err)
}

func (im importer) note(format string, args ...any) {
	im.t.Notes = append(im.t.Notes, fmt.Sprintf(format, args...))
}

func (im importer) is(kind string, node int) bool {
	return strings.EqualFold(attr(im.g.Nodes[node].Attrs, AttrKind), kind)
}

func (im importer) declareNodes() error {
	places := im.g.Places()
	for i, from := range im.g.Nodes {
		if im.is("lan", i) {
			continue
		}
		node := Node{Name: im.names[i], Host: im.is("host", i), Place: places[i]}
		// An id is a label too, if it had to be changed for more than an "n" before a number.
		if label := tidyLabel(labelOf(from)); label != node.Name && "n"+label != node.Name {
			node.Label = label
		}
		if err := im.declare(node, from.Line); err != nil {
			return err
		}
	}
	return nil
}

// links makes a link of each edge, of each pair of opposite edges, and of the
// edges around each node that stands for a LAN.
func (im importer) links(costs [][2]int) []linkSpec {
	var specs []linkSpec
	var loops []string
	lans, opposite := map[int]int{}, im.opposites()
	for i, edge := range im.g.Edges {
		from, to, cost := edge.From, edge.To, costs[i]
		if im.is("lan", from) {
			from, to = to, from
		}
		back, paired := opposite[i]
		switch lan, begun := lans[to]; {
		case from == to:
			loops = append(loops, im.names[from])
		case paired && back < i:
		case begun:
			specs[lan].ends, specs[lan].costs = append(specs[lan].ends, im.names[from]), append(specs[lan].costs, cost[0])
		case im.is("lan", to):
			lans[to] = len(specs)
			specs = append(specs, im.spec(edge, []string{im.names[from]}, cost[:1]))
		default:
			if paired {
				cost[1] = costs[back][0]
			}
			specs = append(specs, im.spec(edge, []string{im.names[from], im.names[to]}, cost[:]))
		}
	}
	im.noteAbout(loops, "dropped a self-loop at %s")
	return specs
}

// opposites pairs the edges that are the two directions of one link. In a bare
// list they are that only if every edge has an opposite; else they are parallel.
func (im importer) opposites() map[int]int {
	opposite, waiting, single := map[int]int{}, map[[2]int][]int{}, 0
	for i, edge := range im.g.Edges {
		if edge.From == edge.To || !edge.Directed && !im.g.Listed {
			continue
		}
		way, back := [2]int{edge.From, edge.To}, [2]int{edge.To, edge.From}
		if queue := waiting[back]; len(queue) > 0 {
			opposite[i], opposite[queue[0]], waiting[back] = queue[0], i, queue[1:]
			single--
		} else {
			waiting[way] = append(waiting[way], i)
			single++
		}
	}
	if single == 0 || len(opposite) == 0 {
		return opposite
	}
	var paired, unpaired []string
	for i, edge := range im.g.Edges {
		name := im.names[edge.From] + " " + im.names[edge.To]
		if back, ok := opposite[i]; ok && back > i {
			paired = append(paired, name)
		} else if !ok && edge.From != edge.To {
			unpaired = append(unpaired, name)
		}
	}
	if im.g.Listed {
		im.noteAbout(paired, "only some links are listed in both directions, so each line is a link of its own, and these are parallel: %s")
		return nil
	}
	im.noteAbout(unpaired, "links work both ways, also those given in one direction only: %s")
	return opposite
}
