package namespace

import (
	"fmt"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// Processes get SIGKILL if they outlive SIGTERM by termTimeout. It is an error if they
// are still there after killTimeout.
const (
	termTimeout = 100 * time.Millisecond
	killTimeout = 10 * time.Second
)

// identity identifies a namespace or a file for as long as it exists.
type identity struct{ device, inode uint64 }

func identify(path string) (id identity, ok bool) {
	var stat unix.Stat_t
	err := unix.Stat(path, &stat)
	return identity{uint64(stat.Dev), stat.Ino}, err == nil //nolint:unconvert // Dev is narrower on some architectures.
}

// Evict ends every other process that runs in the namespaces at the paths, and returns
// when none is left. The caller must keep the namespaces open or mounted.
func Evict(paths []string) error { return evict("ns/net", paths) }

// EvictByMount ends every other process that has file mounted at place. This finds a
// node's processes even when its namespace is no longer open or mounted. The namespace's
// inode number is no guide then, because the kernel may have reused it.
func EvictByMount(file, place string) error { return evict("root"+place, []string{file}) }

// evict ends the processes whose entry under /proc/PID is one of the paths.
func evict(entry string, paths []string) error {
	targets := map[identity]bool{}
	for _, path := range paths {
		if id, ok := identify(path); ok {
			targets[id] = true
		}
	}
	if len(targets) == 0 {
		return nil
	}
	inside := func(pid int) bool {
		id, ok := identify(fmt.Sprintf("/proc/%d/%s", pid, entry))
		return ok && targets[id]
	}
	start := time.Now()
	for signal := unix.SIGTERM; ; {
		left, err := signalProcesses(inside, signal)
		if err != nil || len(left) == 0 {
			return err
		}
		if time.Since(start) > killTimeout {
			return fmt.Errorf("processes %v in the lab's namespaces are still running after SIGKILL", left)
		}
		time.Sleep(2 * time.Millisecond)
		if signal = 0; time.Since(start) > termTimeout {
			signal = unix.SIGKILL
		}
	}
}

// signalProcesses signals each process for which inside is true, and returns their PIDs.
func signalProcesses(inside func(pid int) bool, signal unix.Signal) ([]int, error) {
	entries, err := os.ReadDir("/proc")
	if err != nil {
		return nil, err
	}
	var pids []int
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil || pid == os.Getpid() || !inside(pid) {
			continue
		}
		// The handle (a pidfd) always refers to the same process. Checking again after
		// opening it ensures that a new process with a reused PID is not signalled.
		process, err := os.FindProcess(pid)
		if err != nil {
			continue
		}
		if inside(pid) {
			_ = process.Signal(signal) // it may have ended by itself
			pids = append(pids, pid)
		}
		_ = process.Release()
	}
	return pids, nil
}
