package engine

import (
	"fmt"
	"slices"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

// steerEdit sets or clears the one path to a destination. Two could form a loop.
func steerEdit(t *topology.Topology, nodes []int, set bool) (edit, error) {
	switch {
	case !t.Controller.Builtin():
		return nil, exit.Errorf(exit.BadInput, "only the lab's own controller can be told to steer; add flows with yours, or with ovs-ofctl")
	case !set && len(nodes) != 1:
		return nil, exit.Errorf(exit.BadInput, "name one destination, not %d", len(nodes))
	case set:
		if err := checkSteered(t, nodes); err != nil {
			return nil, err
		}
	}
	var names []string
	for _, node := range nodes {
		names = append(names, t.Nodes[node].Name)
	}
	end := len(nodes) - 1
	return func(c *plan.Conditions) string {
		paths := slices.DeleteFunc(slices.Clone(c.Controller.Steered), func(path []int) bool { return sameDestination(t, path[len(path)-1], nodes[end]) })
		if c.Controller.Steered = paths; !set {
			return fmt.Sprintf("Packets for %s take the least-cost paths", names[end])
		}
		c.Controller.Steered = append(paths, nodes)
		slices.SortFunc(c.Controller.Steered, slices.Compare)
		return fmt.Sprintf("Packets for %s are steered along %s", names[end], text.Path(names))
	}, nil
}

// homeLink returns the link that a host has its address on, or -1 for a router.
func homeLink(t *topology.Topology, node int) int {
	return slices.IndexFunc(t.Links, func(l topology.Link) bool { return t.Nodes[node].Host && l.EndOf(node) >= 0 })
}

// sameDestination holds for hosts of one subnet too, as they share their routes.
func sameDestination(t *topology.Topology, a, b int) bool {
	return a == b || t.Nodes[a].Host && homeLink(t, a) == homeLink(t, b)
}

func checkSteered(t *topology.Topology, path []int) error {
	routers := 0
	for i, node := range path {
		name, host := t.Nodes[node].Name, t.Nodes[node].Host
		switch {
		case slices.Contains(path[:i], node):
			return exit.Errorf(exit.BadInput, "the path meets %s twice, so packets would go round for ever; name each node once", name)
		case host && i > 0 && i < len(path)-1:
			return exit.Errorf(exit.BadInput, "%s is a host and forwards nothing; it can stand only at an end of the path", name)
		case !host:
			routers++
		}
		if i == 0 {
			continue
		}
		if _, err := FindLinks(t, path[i-1], node, 0); err != nil {
			return err
		}
		if host && t.Links[homeLink(t, node)].EndOf(path[i-1]) < 0 {
			return exit.Errorf(exit.BadInput, "%s has its address on its first link, which %s is not on; end the path with a router that is", name, t.Nodes[path[i-1]].Name)
		}
	}
	if routers < 2 {
		return exit.Errorf(exit.BadInput, "there is nothing to steer: name a path through two routers or more")
	}
	return nil
}
