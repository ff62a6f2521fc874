package daemon

import (
	"errors"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/namespace"
)

// watchPause is the time between two looks at a table that keeps changing. It
// bounds both the error of a time and what watching takes from the daemons.
const watchPause = time.Millisecond

// watcher notes when a node's routes change, by the kernel's events.
type watcher struct {
	socket *os.File

	mu       sync.Mutex
	revision uint64
	changed  time.Time
}

func watch(ns *namespace.Namespace) (w *watcher, err error) {
	err = ns.Do(func() error {
		fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
		if err != nil {
			return err
		}
		// Only the fact of an event matters, so the kernel may drop all but a few.
		if err := errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 0),
			unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_NO_ENOBUFS, 1),
			ignoreConnected(fd),
			unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_IPV4_ROUTE}),
		); err != nil {
			return errors.Join(err, unix.Close(fd))
		}
		w = &watcher{socket: os.NewFile(uintptr(fd), "route events")}
		return nil
	})
	if err == nil {
		go w.run()
	}
	return w, err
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

// run takes events until the socket is closed.
func (w *watcher) run() {
	raw, err := w.socket.SyscallConn()
	for err == nil {
		err = raw.Read(w.drain)
		time.Sleep(watchPause)
	}
}

// drain empties the socket, and reports whether there was anything in it.
func (w *watcher) drain(fd uintptr) (found bool) {
	var discard [1]byte
	for {
		if _, err := unix.Read(int(fd), discard[:]); err != nil {
			break
		}
		found = true
	}
	if found {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.revision, w.changed = w.revision+1, time.Now()
	}
	return found
}

func (w *watcher) last() (revision uint64, changed time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.revision, w.changed
}

func (w *watcher) close() { _ = w.socket.Close() }
