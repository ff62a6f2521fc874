package journal

import (
	"cmp"
	"slices"

	"routelab/lab/internal/network"
)

// WithController merges the controller's journal, which is of one node, into the lines of the routers.
func WithController(lines []network.LogLine, controller *Journal) []network.LogLine {
	for _, line := range controller.Read(0) {
		line.Node = network.ControllerNode
		lines = append(lines, line)
	}
	slices.SortStableFunc(lines, func(a, b network.LogLine) int { return cmp.Compare(a.At, b.At) })
	return lines
}
