package linux

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend"
	"routelab/router"
)

// A check of a large lab reads millions of routes. So the reader parses the
// kernel's messages where they lie, and allocates only for each distinct set
// of next hops.

var native = binary.NativeEndian

var errInterrupted = errors.New("the table kept changing while it was read")

const dumpAttempts = 20

// tableReader holds what can be used again from one dump to the next.
type tableReader struct {
	buf [32 << 10]byte
	// hops are those of the route being parsed, and key is their encoding.
	hops []router.NextHop
	key  []byte
	// shared holds the sets of next hops seen in this dump, by key.
	shared map[string][]router.NextHop
}

var tableReaders = sync.Pool{New: func() any { return &tableReader{shared: map[string][]router.NextHop{}} }}

// Table appends a node's main table to buf. It leaves out the routes that the
// kernel ignores because none of their links has a carrier.
func (n *Network) Table(node int, buf []backend.Entry) ([]backend.Entry, error) {
	if err := n.checkNode(node); err != nil {
		return buf, err
	}
	var fd int
	err := n.nodes[node].Do(func() (err error) {
		fd, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
		return err
	})
	if err == nil {
		defer func() { _ = unix.Close(fd) }()
		r := tableReaders.Get().(*tableReader)
		defer tableReaders.Put(r)
		clear(r.shared)
		entries := buf
		for _, view := range n.plan.Views() {
			if err == nil {
				entries, err = r.dumpWhole(fd, view.IP, entries)
			}
		}
		if err == nil {
			return entries, nil
		}
	}
	return buf, fmt.Errorf("reading the routes of %s: %w", n.plan.Nodes[node].Name, err)
}

// dumpWhole reads one family's routes, and again if they changed meanwhile.
func (r *tableReader) dumpWhole(fd int, family router.Family, buf []backend.Entry) (entries []backend.Entry, err error) {
	for range dumpAttempts {
		if entries, err = r.dump(fd, family, buf); !errors.Is(err, errInterrupted) {
			break
		}
	}
	return entries, err
}

func (r *tableReader) dump(fd int, family router.Family, entries []backend.Entry) ([]backend.Entry, error) {
	var req [unix.SizeofNlMsghdr + unix.SizeofRtMsg]byte
	native.PutUint32(req[0:], uint32(len(req)))
	native.PutUint16(req[4:], unix.RTM_GETROUTE)
	native.PutUint16(req[6:], unix.NLM_F_REQUEST|unix.NLM_F_DUMP)
	if req[unix.SizeofNlMsghdr] = unix.AF_INET; family == router.IPv6 {
		req[unix.SizeofNlMsghdr] = unix.AF_INET6
	}
	if _, err := unix.Write(fd, req[:]); err != nil {
		return nil, err
	}
	var outcome error
	for {
		size, err := unix.Read(fd, r.buf[:])
		if errors.Is(err, unix.EINTR) {
			continue
		} else if err != nil {
			return nil, err
		}
		for data := r.buf[:size]; len(data) >= unix.SizeofNlMsghdr; {
			length, kind, flags := int(native.Uint32(data)), native.Uint16(data[4:]), native.Uint16(data[6:])
			body := data[unix.SizeofNlMsghdr:length]
			data = skip(data, length)
			if flags&unix.NLM_F_DUMP_INTR != 0 {
				outcome = errInterrupted
			}
			switch kind {
			case unix.RTM_NEWROUTE:
				entries = r.appendRoute(entries, body)
			case unix.NLMSG_DONE, unix.NLMSG_ERROR:
				if status := int32(native.Uint32(body)); status < 0 {
					return nil, unix.Errno(-status)
				}
				return entries, outcome
			}
		}
	}
}
