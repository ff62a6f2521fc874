package topology

import (
	"fmt"
	"strings"
)

// finish applies the rules that concern the whole network.
func (b *builder) finish() (*Topology, error) {
	for _, name := range b.hostNames {
		key := strings.ToLower(name)
		if _, linked := b.index[key]; !linked {
			return nil, b.errorf(b.declared[key].line, "host %s is on no link; add one such as \"%s ROUTER\", or check its spelling under links", name, name)
		}
	}
	if len(b.t.Nodes) == 0 {
		return nil, b.errorf(0, "there are no links; the shortest topology is a line such as \"- u v\"")
	}
	if err := b.addTunnels(); err != nil {
		return nil, err
	}
	if err := b.checkOverlap(); err != nil {
		return nil, err
	}
	if err := b.finishSystems(); err != nil {
		return nil, err
	}
	b.daemons.assign(b.t)
	b.noteLoneNodes()
	return b.t, nil
}

// noteLoneNodes points out nodes that can reach no router, which is often a typing slip.
func (b *builder) noteLoneNodes() {
	served := make([]bool, len(b.t.Nodes))
	for _, link := range b.t.Links {
		hasRouter := false
		for _, end := range link.Ends {
			hasRouter = hasRouter || !b.t.Nodes[end.Node].Host
		}
		for _, end := range link.Ends {
			served[end.Node] = served[end.Node] || hasRouter
		}
	}
	var routers, hosts []string
	for i, node := range b.t.Nodes {
		switch {
		case served[i]:
		case node.Host:
			hosts = append(hosts, node.Name)
		case len(b.t.Nodes) > 1:
			routers = append(routers, node.Name)
		}
	}
	b.noteAbout(routers, "no link leads to %s")
	b.noteAbout(hosts, "no default route for %s: a host needs a link with a router on it")
}

func (b *builder) noteAbout(names []string, format string) {
	const shown = 5
	if len(names) == 0 {
		return
	}
	list := strings.Join(names[:min(len(names), shown)], ", ")
	if len(names) > shown {
		list += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	b.t.Notes = append(b.t.Notes, fmt.Sprintf(format, list))
}
