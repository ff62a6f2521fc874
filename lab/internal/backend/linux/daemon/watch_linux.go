package daemon

import (
	"cmp"
	"errors"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux/namespace"
)

// watchPause is the time between two reads of a node's route events. It is longer in a large lab, so
// that watching takes little CPU time away from the daemons.
func watchPause(nodes int) time.Duration {
	return time.Millisecond + time.Duration(nodes)*100*time.Microsecond
}

// watcher records when a node's routes change. Daemons do not report this to the lab, so it listens to
// the kernel's netlink events.
type watcher struct {
	socket *os.File

	mu       sync.Mutex
	revision uint64
	changed  time.Time
}

func watch(ns *namespace.Namespace, pause time.Duration) (*watcher, error) {
	socket, err := ns.RawSocket(unix.AF_NETLINK, unix.NETLINK_ROUTE, func(fd int) error {
		// When a listener's buffer is half full, the kernel makes the daemon yield the CPU after each
		// route. A large buffer avoids that.
		namespace.GrowReceiveBuffer(fd, 16<<20)
		return errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_NO_ENOBUFS, 1),
			ignoreConnected(fd),
			unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE}),
		)
	})
	if err != nil {
		return nil, err
	}
	w := &watcher{socket: socket}
	go w.run(pause)
	return w, nil
}

// ignoreConnected filters out the routes that the kernel makes by itself.
func ignoreConnected(fd int) error {
	const protocolAt = unix.SizeofNlMsghdr + 5 // rtm_protocol
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: protocolAt},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.RTPROT_KERNEL, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: 0},
		{Code: unix.BPF_RET | unix.BPF_K, K: 1 << 16},
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

// run reads events until the socket is closed. Events that arrive during a pause get the time at which
// the pause began, so that a daemon never seems slower than it is.
func (w *watcher) run(pause time.Duration) {
	raw, err := w.socket.SyscallConn()
	var paused time.Time
	for err == nil {
		err = raw.Read(func(fd uintptr) bool {
			found := drain(int(fd))
			if found {
				w.note(cmp.Or(paused, time.Now()))
			}
			paused = time.Time{}
			return found
		})
		paused = time.Now()
		time.Sleep(pause)
	}
}

// drain empties a socket, and reports whether there was anything in it.
func drain(fd int) (found bool) {
	var discard [1]byte
	for {
		if _, err := unix.Read(fd, discard[:]); err != nil {
			return found
		}
		found = true
	}
}

func (w *watcher) note(at time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.revision, w.changed = w.revision+1, at
}

func (w *watcher) last() (revision uint64, changed time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.revision, w.changed
}

func (w *watcher) close() { _ = w.socket.Close() }
