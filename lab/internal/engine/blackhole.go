package engine

import (
	"fmt"
	"slices"

	"routelab/lab/internal/reference"
	"routelab/lab/internal/text"
)

// expectBlackHole holds if some path ends at the hole, or circles through it.
func (c *Controller) expectBlackHole(way course, hole int) (holds bool, summary string, err error) {
	paths, err := c.pathsOf(way)
	packets := fmt.Sprintf("from %s to %s", c.name(way.from), c.name(way.to))
	for _, path := range paths {
		end := path.Nodes[len(path.Nodes)-1]
		if path.Outcome != reference.Delivered && slices.Contains(path.Nodes[slices.Index(path.Nodes, end):], hole) {
			return true, fmt.Sprintf("Packets %s go %s, and %s %s", packets, text.Path(c.names(path.Nodes)), c.name(hole), path.Outcome.Reason()), err
		}
	}
	return false, fmt.Sprintf("Expected packets %s to be lost at %s, but their path is %s", packets, c.name(hole), c.describePaths(paths)), err
}
