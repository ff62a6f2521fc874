package machine

import (
	"fmt"
	"path"
	"strings"

	"golang.org/x/sys/unix"
)

// AvailableMemory returns the machine's available memory in bytes, or the limit of this process's
// control groups if that is lower.
func AvailableMemory() int64 {
	available := groupLimit(contents("/proc/self/cgroup"), "/sys/fs/cgroup")
	if free, known := kilobytes("/proc/meminfo", "MemAvailable:"); known {
		return min(available, free)
	}
	return available
}

// groupLimit returns the lowest memory limit of some control groups and their ancestors. groups
// has the form of /proc/self/cgroup, and root is where the groups are mounted.
func groupLimit(groups, root string) int64 {
	lowest := unlimited
	for _, version := range []struct{ marker, dir, file string }{{"0::", "", "memory.max"}, {":memory:", "memory", "memory.limit_in_bytes"}} {
		_, group, _ := strings.Cut(groups, version.marker)
		group, _, _ = strings.Cut(group, "\n")
		for ; strings.HasPrefix(group, "/"); group = path.Dir(group) {
			var limit int64
			if _, err := fmt.Sscan(contents(path.Join(root, version.dir, group, version.file)), &limit); err == nil {
				lowest = min(lowest, limit)
			}
			if group == "/" {
				break
			}
		}
	}
	return lowest
}

// addressSpaceLeft returns how much this process may still allocate under "ulimit -v" and "ulimit -d".
func addressSpaceLeft() int64 {
	left := unlimited
	for resource, field := range map[int]string{unix.RLIMIT_AS: "VmSize:", unix.RLIMIT_DATA: "VmData:"} {
		var limit unix.Rlimit
		if unix.Getrlimit(resource, &limit) == nil && limit.Cur < uint64(unlimited) {
			used, _ := kilobytes("/proc/self/status", field)
			left = min(left, max(int64(limit.Cur)-used, 0))
		}
	}
	return left
}

// kilobytes reads a line such as "VmSize: 1024 kB", and returns the size in bytes.
func kilobytes(file, field string) (bytes int64, known bool) {
	_, rest, _ := strings.Cut(contents(file), field)
	_, err := fmt.Sscan(rest, &bytes)
	return bytes << 10, err == nil
}
