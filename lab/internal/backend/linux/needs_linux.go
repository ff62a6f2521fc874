package linux

import (
	"fmt"
	"slices"
	"strings"

	"routelab/lab/internal/backend/linux/container"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/values"
)

// checkNeeds returns an error that names every program that the nodes need and this machine lacks.
func checkNeeds(t *topology.Topology) error {
	var missing, packages []string
	seen := map[string]bool{}
	for _, node := range t.Nodes {
		for _, need := range node.Setup.Needs {
			if seen[need.Program] || container.Installed(need.Program) {
				continue
			}
			if seen[need.Program] = true; need.Package == "" {
				return exit.Errorf(exit.Unsupported, "%s runs the P4 program %s from its image %s; the lab runs no Docker images, and this machine does not have that program",
					node.Name, need.Program, values.Quote(need.Image))
			}
			missing, packages = append(missing, fmt.Sprintf("%s (in %s)", need.Program, node.Name)), values.AppendNew(packages, need.Package)
		}
	}
	if len(missing) == 0 {
		return nil
	}
	slices.Sort(packages)
	return exit.Errorf(exit.Unsupported, "this lab runs programs that are not installed: %s\nOn Debian or Ubuntu, install them with:\n\n    sudo apt-get install %s",
		text.List(missing), strings.Join(packages, " "))
}
