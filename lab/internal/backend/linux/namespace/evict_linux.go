package namespace

import (
	"fmt"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// How long processes have to end when asked, and when forced.
const (
	grace    = 100 * time.Millisecond
	patience = 10 * time.Second
)

// identity tells namespaces, or files, apart for as long as they exist.
type identity struct{ device, inode uint64 }

func identify(path string) (id identity, ok bool) {
	var stat unix.Stat_t
	err := unix.Stat(path, &stat)
	return identity{uint64(stat.Dev), stat.Ino}, err == nil //nolint:unconvert // Dev is narrower on some architectures.
}

// Evict ends every other process that runs in the namespaces behind the paths,
// and returns once there is none. The caller must keep the namespaces in being.
func Evict(paths []string) error { return evict("ns/net", paths) }

// EvictViewers ends every other process that has the file mounted at a place.
// That finds a namespace's residents even when nothing else holds the namespace,
// whose number could by then be another's.
func EvictViewers(file, place string) error { return evict("root"+place, []string{file}) }

// evict ends the processes whose entry under /proc/PID is one of the paths.
func evict(entry string, paths []string) error {
	doomed := map[identity]bool{}
	for _, path := range paths {
		if id, ok := identify(path); ok {
			doomed[id] = true
		}
	}
	if len(doomed) == 0 {
		return nil
	}
	inside := func(pid int) bool {
		id, ok := identify(fmt.Sprintf("/proc/%d/%s", pid, entry))
		return ok && doomed[id]
	}
	start := time.Now()
	for signal := unix.SIGTERM; ; {
		left, err := signalResidents(inside, signal)
		if err != nil || len(left) == 0 {
			return err
		}
		if time.Since(start) > patience {
			return fmt.Errorf("processes %v in the lab's namespaces do not end", left)
		}
		time.Sleep(2 * time.Millisecond)
		if signal = 0; time.Since(start) > grace {
			signal = unix.SIGKILL
		}
	}
}

// signalResidents signals the processes in some namespaces, and returns their PIDs.
func signalResidents(inside func(pid int) bool, signal unix.Signal) ([]int, error) {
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
		// The handle stays with one process, so after a second look a reused PID cannot be hit.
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
