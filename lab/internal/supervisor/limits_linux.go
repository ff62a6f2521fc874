package supervisor

import (
	"fmt"
	"math"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/text"
)

// Limit is a setting of the host that bounds a lab's size, and that the lab cannot work around.
type Limit struct {
	Name string `json:"name"`
	// Value is the setting. A lab takes PerNode of it for each node, and Base besides.
	Value   int `json:"value"`
	PerNode int `json:"per_node"`
	Base    int `json:"base"`
	// Command raises it to the number that takes the place of %d.
	Command string `json:"command"`
}

// Nodes returns the size of the largest lab that fits.
func (l Limit) Nodes() int { return max(l.Value-l.Base, 0) / l.PerNode }

// Raise returns the command that makes room for a lab of this size.
func (l Limit) Raise(nodes int) string { return fmt.Sprintf(l.Command, 2*(l.Base+l.PerNode*nodes)) }

// HostLimits reads the limits. A user namespace has settings of its own, so the supervisor cannot.
func HostLimits() []Limit {
	var files unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &files) // it cannot fail
	limits := []Limit{{
		Name: "the hard limit of open files (ulimit -Hn)", Value: int(min(files.Max, math.MaxInt32)),
		PerNode: 2, Base: 128, Command: "sudo prlimit --nofile=%d --pid $$",
	}}
	sysctl := func(dir, name string) {
		l := Limit{Name: dir + "." + name, PerNode: 1, Base: 100}
		l.Command = "sudo sysctl -w " + l.Name + "=%d"
		if _, err := fmt.Sscan(contents("/proc/sys/"+dir+"/"+name), &l.Value); err == nil {
			limits = append(limits, l)
		}
	}
	if sysctl("user", "max_net_namespaces"); statedir.Privileged() {
		sysctl("fs", "mount-max")
	}
	return limits
}

// checkLimits refuses, before anything is built, a lab that would run into a limit.
func checkLimits(p *plan.Plan, limits []Limit) error {
	for _, l := range limits {
		if nodes := len(p.Nodes); nodes > l.Nodes() {
			return exit.Errorf(exit.Unsupported, "%s has %s, but %s is %d, which leaves room for %s\nRaise it:\n\n  %s",
				p.Topology.Source, text.Count(nodes, "node"), l.Name, l.Value, text.Number(l.Nodes()), l.Raise(nodes))
		}
	}
	return nil
}
