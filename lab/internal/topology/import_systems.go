package topology

import (
	"cmp"

	"routelab/lab/internal/topology/formats"
)

// importSystems makes each node of a graph an AS with one router, as7 for AS 7.
func (im importer) importSystems() error {
	for _, node := range im.g.Nodes {
		number, err := parseASN(cmp.Or(node.ID, "0"))
		if err != nil {
			return im.at(node.Line, err)
		}
		if err := im.declare(Node{Name: "as" + node.ID, AS: number}, node.Line); err != nil {
			return err
		}
		im.t.Systems = append(im.t.Systems, System{Number: number, Line: node.Line})
	}
	seen := map[[2]int]bool{}
	for _, edge := range im.g.Edges {
		from, to := &im.t.Systems[edge.From], &im.t.Systems[edge.To]
		if edge.Attrs[formats.Relation] == "provider" {
			to.Providers = appendNew(to.Providers, from.Number)
		} else {
			from.Peers = appendNew(from.Peers, to.Number)
		}
		if pair := [2]int{min(edge.From, edge.To), max(edge.From, edge.To)}; !seen[pair] {
			seen[pair] = true
			if err := im.link(linkSpec{ends: []string{im.t.Nodes[edge.From].Name, im.t.Nodes[edge.To].Name}, line: edge.Line}); err != nil {
				return err
			}
		}
	}
	return nil
}
