package file

import "routelab/lab/internal/topology"

// Overrides are the flags that win over a file.
type Overrides = topology.Overrides

// Load returns the topology that arg names.
func Load(arg string, o Overrides) (*topology.Topology, error) { return topology.Load(arg, o) }

// Parse reads a topology from the contents of a file.
func Parse(source string, data []byte) (*topology.Topology, error) {
	return topology.Parse(source, data)
}

// Exists reports whether arg names a file, an example or a generator.
func Exists(arg string) bool { return topology.Exists(arg) }
