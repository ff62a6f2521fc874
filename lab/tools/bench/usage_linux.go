package main

import (
	"bytes"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// usage is what some processes have taken.
type usage struct {
	// CPU is user and system time together.
	CPU time.Duration `json:"cpu_ns"`
	// Memory is the proportional set size: a page that n processes share counts 1/n in each.
	Memory int64 `json:"memory_bytes"`
}

func usageOf(pids ...int) usage {
	u := usage{CPU: cpuOf(pids...)}
	for _, pid := range pids {
		kibibytes, _ := strconv.ParseInt(strings.TrimSuffix(field(fmt.Sprintf("/proc/%d/smaps_rollup", pid), "Pss"), " kB"), 10, 64)
		u.Memory += kibibytes << 10
	}
	return u
}

// cpuOf reads the processes' CPU clocks. The figures in /proc are rounded to
// 10 ms, which is more than a small router uses in all.
func cpuOf(pids ...int) (sum time.Duration) {
	for _, pid := range pids {
		var used unix.Timespec
		if clock := int32(^pid<<3 | 2); unix.ClockGettime(clock, &used) == nil { // as clock_getcpuclockid(3)
			sum += time.Duration(used.Nano())
		}
	}
	return sum
}

// field returns the value on the first line "name: value" of a file, or "".
func field(path, name string) string {
	data, _ := os.ReadFile(path) // a process that has ended has no figures
	for line := range bytes.Lines(data) {
		if key, value, _ := strings.Cut(string(line), ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// processesOf returns a lab's daemons: the supervisor's children, and whatever runs in its namespaces.
func processesOf(supervisor int, namespaces []string) ([]int, error) {
	inode := func(path string) uint64 {
		var stat unix.Stat_t
		_ = unix.Stat(path, &stat) // 0 matches no namespace
		return stat.Ino
	}
	inLab := map[uint64]bool{}
	for _, path := range namespaces {
		inLab[inode(path)] = true
	}
	delete(inLab, 0)
	entries, err := os.ReadDir("/proc")
	var pids []int
	for _, entry := range entries {
		pid, notAProcess := strconv.Atoi(entry.Name())
		if notAProcess != nil || pid == supervisor || pid == os.Getpid() {
			continue
		}
		if dir := "/proc/" + entry.Name(); inLab[inode(dir+"/ns/net")] || field(dir+"/status", "PPid") == strconv.Itoa(supervisor) {
			pids = append(pids, pid)
		}
	}
	return pids, err
}

// awaitQuietMachine lets the kernel finish freeing a lab, which it does in the
// background, so that the next contender does not pay for it.
func awaitQuietMachine() {
	const step, patience = 250 * time.Millisecond, 30 * time.Second
	idle := func() (seconds float64) {
		data, _ := os.ReadFile("/proc/uptime")
		_, _ = fmt.Sscan(string(data), new(float64), &seconds)
		return seconds
	}
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		before := idle()
		time.Sleep(step)
		if idle()-before > 0.85*step.Seconds()*float64(runtime.NumCPU()) {
			return
		}
	}
}

func describeMachine() string {
	var system unix.Utsname
	_ = unix.Uname(&system) // it cannot fail
	return fmt.Sprintf("%d × %s, Linux %s", runtime.NumCPU(), field("/proc/cpuinfo", "model name"), unix.ByteSliceToString(system.Release[:]))
}
