package backend

import (
	"cmp"
	"slices"
)

// WithController merges the controller's journal, which is of one node, into the lines of the routers.
func WithController(lines []LogLine, controller *Journal) []LogLine {
	for _, line := range controller.Read(0) {
		line.Node = ControllerNode
		lines = append(lines, line)
	}
	slices.SortStableFunc(lines, func(a, b LogLine) int { return cmp.Compare(a.At, b.At) })
	return lines
}
