package kernel

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// Events is one subscription to the link and address events of many namespaces.
//
// A socket for each would be simpler. But the kernel keeps the subscribers of
// all namespaces in one list, and walks it for every route that anyone writes:
// with 500 routers, that walk took longer than all their other work together.
type Events struct {
	FD      int
	buffers *Buffers
	// home is the path of the namespace that the socket is in.
	home string
	// links are the watched namespaces, by the number that home knows them by.
	links map[int32]*Links
}

const (
	// homeID stands for the socket's own namespace, whose events carry no number.
	homeID = unix.NETNSA_NSID_NOT_ASSIGNED
	// eventBuffer holds about a thousand events.
	eventBuffer = 1 << 20
)

// OpenEvents subscribes from inside the namespace at the given path.
func OpenEvents(namespace string, buffers *Buffers) (*Events, error) {
	e := &Events{buffers: buffers, home: namespace, links: map[int32]*Links{}}
	err := InNamespace(namespace, func() (err error) {
		e.FD, err = openNetlink(unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR)
		return err
	})
	if err != nil {
		return nil, err
	}
	_ = setReceiveBuffer(e.FD, eventBuffer) // a smaller one only overruns sooner
	return e, nil
}

// Watch passes on the interfaces of a namespace, and from then on their changes.
// requests is a socket in that namespace.
func (e *Events) Watch(namespace string, requests *Routes, to LinkListener) (*Links, error) {
	l := &Links{id: homeID, fd: requests.fd, buffers: e.buffers, to: to}
	if namespace != e.home {
		var err error
		if l.id, err = e.introduce(namespace); err != nil {
			return nil, fmt.Errorf("follow the links of namespace %s: %w", namespace, err)
		}
	}
	if err := l.sync(); err != nil {
		return nil, err
	}
	e.links[l.id] = l
	return l, nil
}

// Forget undoes Watch.
func (e *Events) Forget(l *Links) { delete(e.links, l.id) }

// introduce gives a namespace a number in the socket's own, unless it has one.
// The socket hears those that do.
func (e *Events) introduce(namespace string) (id int32, err error) {
	if err := unix.SetsockoptInt(e.FD, unix.SOL_NETLINK, unix.NETLINK_LISTEN_ALL_NSID, 1); err != nil {
		return 0, fmt.Errorf("listen to other namespaces, which takes CAP_NET_BROADCAST: %w", err)
	}
	other, err := os.Open(namespace)
	if err != nil {
		return 0, err
	}
	defer func() { _ = other.Close() }()
	var fd int
	if err := InNamespace(e.home, func() (err error) { fd, err = openNetlink(0); return err }); err != nil {
		return 0, err
	}
	defer func() { _ = unix.Close(fd) }()

	const familyLen, anyID = 4, 0xffffffff
	about := func(kind, flags uint16) []byte {
		return appendUint32(append(appendHeader(nil, kind, flags), make([]byte, familyLen)...), unix.NETNSA_FD, uint32(other.Fd()))
	}
	assign := appendUint32(about(unix.RTM_NEWNSID, unix.NLM_F_ACK), unix.NETNSA_NSID, anyID)
	if _, err := ask(fd, e.buffers.netlink[:], assign); err != nil && !errors.Is(err, unix.EEXIST) {
		return 0, err
	}
	answer, err := ask(fd, e.buffers.netlink[:], about(unix.RTM_GETNSID, 0))
	if err != nil {
		return 0, err
	}
	for kind, value := range attributes(answer[familyLen:]) {
		if kind == unix.NETNSA_NSID {
			return int32(native.Uint32(value)), nil
		}
	}
	return 0, errors.New("the kernel gave it no number")
}

// Read passes on the events that are waiting. If the kernel had to drop some,
// it skips the rest, reads the whole state again and reports the overrun.
func (e *Events) Read() (overrun bool, err error) {
	var control [32]byte
	for {
		size, controlSize, _, _, err := unix.Recvmsg(e.FD, e.buffers.netlink[:], control[:], unix.MSG_DONTWAIT)
		switch {
		case errors.Is(err, unix.ENOBUFS):
			overrun = true
		case errors.Is(err, unix.EAGAIN) && overrun:
			return true, e.syncAll()
		case errors.Is(err, unix.EAGAIN):
			return false, nil
		case err != nil:
			return overrun, fmt.Errorf("read link events: %w", err)
		case !overrun:
			if l := e.links[origin(control[:controlSize])]; l != nil {
				l.follow(e.buffers.netlink[:size])
			}
		}
	}
}

// origin returns the number of the namespace that an event came from.
func origin(control []byte) int32 {
	if len(control) < unix.CmsgLen(4) {
		return homeID
	}
	return int32(native.Uint32(control[unix.CmsgLen(0):]))
}

func (e *Events) syncAll() (err error) {
	for _, l := range e.links {
		err = errors.Join(err, l.sync())
	}
	return err
}

// Close ends the subscription.
func (e *Events) Close() { _ = unix.Close(e.FD) }
