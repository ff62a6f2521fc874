package engine

import (
	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
)

func lookupAll(t *topology.Topology, names []string) ([]int, error) {
	nodes := make([]int, len(names))
	for i, name := range names {
		var err error
		if nodes[i], err = Lookup(t, name); err != nil {
			return nil, err
		}
	}
	return nodes, nil
}

// Lookup finds a node by name. An unknown name is bad input.
func Lookup(t *topology.Topology, name string) (int, error) {
	node, err := t.Lookup(name)
	if err != nil {
		return 0, &exit.Error{Status: exit.BadInput, Err: err}
	}
	return node, nil
}

// LookupRouter is Lookup for what only a router has.
func LookupRouter(t *topology.Topology, name string) (int, error) {
	node, err := Lookup(t, name)
	if err == nil && t.Nodes[node].Host {
		return 0, exit.Errorf(exit.BadInput, "%[1]s is a host and runs no router; \"routes %[1]s\" shows all that it knows", t.Nodes[node].Name)
	}
	return node, err
}
