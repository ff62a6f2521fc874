package supervisor

import (
	"os"

	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/topology"
)

// environment returns the variables of a program in a node. In the management
// station of a lab with NETCONF, they say where the lab's key is.
func environment(dir statedir.Dir, lab, node string) []string {
	env := append(os.Environ(), "LAB="+lab, "LAB_NODE="+node)
	if _, err := os.Stat(dir.File(statedir.SSHKey)); err == nil && node == topology.Station {
		env = append(env, "LAB_SSH_KEY="+dir.File(statedir.SSHKey), "LAB_SSH_CONFIG="+dir.File(statedir.SSHConfig))
	}
	return env
}
