package supervisor

import (
	"fmt"
	"math"
	"net/netip"
	"os"
	"path"
	"strings"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// What the kernel takes, in bytes, as measured on Linux 6.18.
const (
	perNamespace   = 170 << 10
	perPort        = 60 << 10
	perKernelRoute = 180
	// perKernelRoute6 is an estimate: the route with its next hop, and its nodes in the tree.
	perKernelRoute6 = 640
)

// estimateMemory returns about how much a lab will take, and how many routes its tables will hold.
func estimateMemory(p *plan.Plan) (bytes, routes int64) {
	inner, outer := countPrefixes(p)
	for _, node := range p.Topology.Nodes {
		if !node.Host {
			prefixes := inner[node.AS] + outer
			daemon := node.Daemon.Kind.Describe()
			bytes += daemon.BytesPerRouter
			for _, view := range p.Views() {
				inKernel := int64(perKernelRoute)
				if view.IP == router.IPv6 {
					inKernel = perKernelRoute6
				}
				bytes, routes = bytes+prefixes*(daemon.BytesPerRoute+inKernel)+outer*perBGPRoute, routes+prefixes
			}
		}
	}
	for _, node := range p.Nodes {
		bytes += perNamespace + int64(len(node.Ports))*perPort
	}
	bytes += int64(len(p.ManagementLinks())) * (perNamespace + 2*perPort)
	return bytes, routes
}

// perBGPRoute is roughly what the paths behind a route add to it, going by the routers of internet:200.
const perBGPRoute = 600

// countPrefixes returns how many prefixes the inner protocol carries in each AS, and how
// many BGP carries to all. A lab without ASes is one AS with the number 0.
func countPrefixes(p *plan.Plan) (inner map[topology.ASN]int64, outer int64) {
	t := p.Topology
	if t.Routing.Protocol().Algorithm == protocols.NoRoutes && !t.HasSystems() {
		return nil, 0
	}
	inner = map[topology.ASN]int64{}
	initial, origins := p.Initial(), map[netip.Prefix]bool{}
	for i, node := range t.Nodes {
		inner[node.AS]++
		for _, prefix := range p.Views()[0].Origins(i, initial) {
			origins[prefix] = true
		}
	}
	for _, link := range t.Links {
		counted := map[topology.ASN]bool{}
		for _, end := range link.Ends {
			if as := t.Nodes[end.Node].AS; !counted[as] {
				inner[as], counted[as] = inner[as]+1, true
			}
		}
	}
	return inner, int64(len(origins))
}

// checkMemory refuses a lab that would not fit. Most of it is the kernel's own
// memory, which cannot be swapped out and which killing a process does not free.
func checkMemory(p *plan.Plan, available int64) error {
	need, routes := estimateMemory(p)
	if need <= available {
		return nil
	}
	return exit.Errorf(exit.Unsupported,
		"%s would need about %s of memory, for %s and %s in all, and %s is available; use a smaller network, or give the machine more",
		p.Topology.Source, size(need), text.Count(len(p.Nodes), "node"), text.Count(int(routes), "route"), size(available))
}

func size(bytes int64) string {
	if bytes < 1<<30 {
		return fmt.Sprintf("%d MiB", bytes>>20)
	}
	return fmt.Sprintf("%.1f GiB", float64(bytes)/(1<<30))
}

// AvailableMemory is what the machine can spare, within the limits of this process's control groups.
func AvailableMemory() int64 {
	available := int64(math.MaxInt64)
	if _, rest, found := strings.Cut(contents("/proc/meminfo"), "MemAvailable:"); found {
		if _, err := fmt.Sscan(rest, &available); err == nil {
			available <<= 10
		}
	}
	_, group, _ := strings.Cut(contents("/proc/self/cgroup"), "0::")
	for group = strings.TrimSpace(group); strings.HasPrefix(group, "/"); group = strings.TrimSuffix(path.Dir(group), "/") {
		var limit int64
		if _, err := fmt.Sscan(contents(path.Join("/sys/fs/cgroup", group, "memory.max")), &limit); err == nil {
			available = min(available, limit)
		}
	}
	return available
}

// contents returns a file's text, or "" on a system that lacks it.
func contents(name string) string {
	data, _ := os.ReadFile(name)
	return string(data)
}
