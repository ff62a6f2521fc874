package steps

import (
	"strings"

	"routelab/lab/internal/engine"
)

// Episode is what disturbs a network at one moment, and the wait that follows.
type Episode struct {
	Name    string
	Changes []engine.Change
	Wait    engine.Wait
}

// Episodes returns the start and then the changes among the steps. One that
// does not wait forms one episode with the change right after it.
func Episodes(lines []Line) []Episode {
	all, open := []Episode{{Name: "start-up"}}, false
	for _, line := range lines {
		step, isChange := line.Parsed.(ChangeStep)
		if isChange {
			if !open {
				all = append(all, Episode{})
			}
			last := &all[len(all)-1]
			last.Name = strings.TrimPrefix(last.Name+"; "+line.Text, "; ")
			last.Changes, last.Wait = append(last.Changes, step.Change), step.Wait
		}
		open = isChange && step.NoWait
	}
	return all
}
