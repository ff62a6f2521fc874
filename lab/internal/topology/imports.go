package topology

import "slices"

// IsImported reports whether the topology runs a lab of Kathará or containerlab with its own scripts.
// Only the nodes of such a lab have stand-ins.
func (t *Topology) IsImported() bool {
	return len(t.Nodes) > 0 && slices.ContainsFunc(t.Nodes[0].Setup.Files, func(f File) bool { return f.To == StandIns+"/systemctl" })
}

// HasFRRFiles reports whether some node of an imported lab brings files for FRR or Quagga, or starts
// one of them. Such a daemon has its usual timers, which are much longer than the lab's.
func (t *Topology) HasFRRFiles() bool {
	return slices.ContainsFunc(t.Nodes, func(n Node) bool {
		return slices.ContainsFunc(n.Setup.Needs, func(need Need) bool { return need.Package == "frr" })
	})
}
