package main

import (
	"errors"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux/namespace"
)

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
		// Only the time of each message matters, so none is read: epoll tells of each new
		// one. There must be room for all, or the kernel makes their writer give way.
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
