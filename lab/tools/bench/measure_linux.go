package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux/namespace"
)

// usage is the CPU time and memory that some processes have used.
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

// cpuOf reads the processes' CPU clocks. The times in /proc are rounded to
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
	data, _ := os.ReadFile(path) // a process that has ended has no such file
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
	const step, timeout = 250 * time.Millisecond, 30 * time.Second
	idle := func() (seconds float64) {
		data, _ := os.ReadFile("/proc/uptime")
		_, _ = fmt.Sscan(string(data), new(float64), &seconds)
		return seconds
	}
	for deadline := time.Now().Add(timeout); time.Now().Before(deadline); {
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

// watcher notes when the kernel last announced a change of a route in any of some namespaces.
type watcher struct {
	epoll   int
	sockets []int
	latest  atomic.Pointer[time.Time]
	closing atomic.Bool
	running sync.WaitGroup
}

func watchRoutes(namespaces []string) (*watcher, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create", err)
	}
	w := &watcher{epoll: epoll}
	w.latest.Store(new(time.Time))
	for _, path := range namespaces {
		if err := inNamespace(path, w.subscribe); err != nil {
			w.close()
			return nil, err
		}
	}
	w.running.Go(w.listen)
	return w, nil
}

func (w *watcher) subscribe() error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return os.NewSyscallError("opening netlink", err)
	}
	w.sockets = append(w.sockets, fd)
	return errors.Join(
		// Only the time of each message matters, so none is read: epoll reports each new one. The buffer must
		// have room for all of them, or the kernel makes the daemon give up the CPU.
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 256<<20),
		unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE}),
		unix.EpollCtl(w.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: int32(fd)}),
	)
}

// listen runs on a thread of high priority, so that it is not kept waiting by
// the daemons, and looks once a millisecond, so that it does not hold them up.
// A time is therefore late by up to a millisecond, and never early.
func (w *watcher) listen() {
	runtime.LockOSThread()                                      // the thread ends with the goroutine
	_ = unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), -20) // without it the times are only later
	events := make([]unix.EpollEvent, len(w.sockets))
	for !w.closing.Load() {
		if count, _ := unix.EpollWait(w.epoll, events, 100); count > 0 {
			w.latest.Store(new(time.Now()))
		}
		_ = unix.Nanosleep(&unix.Timespec{Nsec: 1e6}, nil)
	}
}

// last returns the time of the last change, or the zero time.
func (w *watcher) last() time.Time { return *w.latest.Load() }

func (w *watcher) close() {
	w.closing.Store(true)
	w.running.Wait()
	for _, fd := range append(w.sockets, w.epoll) {
		_ = unix.Close(fd)
	}
}

// setDown sets an interface down, and returns the instant before the kernel was asked to.
func setDown(namespace, name string) (at time.Time, err error) {
	err = inNamespace(namespace, func() error {
		link, err := netlink.LinkByName(name)
		if err != nil {
			return err
		}
		at = time.Now()
		return netlink.LinkSetDown(link)
	})
	return at, err
}

func inNamespace(path string, f func() error) error {
	ns, err := namespace.Open(path)
	if err != nil {
		return err
	}
	defer ns.Close()
	return ns.Do(f)
}
