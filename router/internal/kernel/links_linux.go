package kernel

import (
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
)

// Links follows a namespace's interfaces and their addresses.
type Links struct {
	// id is the namespace's number in Events, and fd a netlink socket inside it.
	id      int32
	fd      int
	buffers *Buffers
	known   map[int]*link
	to      LinkListener
}

type link struct {
	core.Link
	addrs []netip.Prefix
}

// LinkListener hears of changes to interfaces.
type LinkListener interface {
	// LinkChanged gives the interface with its first address of each kind, and its others as aliases.
	LinkChanged(link core.Link, aliases []netip.Prefix)
	LinkRemoved(index int)
}

// follow passes on the changes in one datagram of events.
func (l *Links) follow(events []byte) {
	for m := range messages(events) {
		if index := l.apply(m); l.known[index] != nil {
			l.known[index].tell(l.to)
		} else if index != 0 {
			l.to.LinkRemoved(index)
		}
	}
}

// sync reads every interface and address, and passes them on.
func (l *Links) sync() error {
	before, err := l.known, errIncomplete
	for errors.Is(err, errIncomplete) {
		l.known = map[int]*link{}
		apply := func(m message) { l.apply(m) }
		if err = dump(l.fd, l.buffers.netlink[:], unix.RTM_GETLINK, unix.AF_UNSPEC, apply); err == nil {
			err = dumpIP(l.fd, l.buffers.netlink[:], unix.RTM_GETADDR, apply)
		}
	}
	if err != nil {
		return fmt.Errorf("list interfaces: %w", err)
	}
	for index := range before {
		if l.known[index] == nil {
			l.to.LinkRemoved(index)
		}
	}
	for _, k := range l.known {
		k.tell(l.to)
	}
	return nil
}

// apply records a message, and returns the index of the interface that it is about, or 0.
func (l *Links) apply(m message) int {
	if len(m.body) < unix.SizeofIfAddrmsg {
		return 0
	}
	index := int(native.Uint32(m.body[4:]))
	switch family := m.body[0]; {
	case m.kind == unix.RTM_NEWLINK && family == unix.AF_UNSPEC:
		if l.known[index] == nil {
			l.known[index] = &link{Link: core.Link{Index: index}}
		}
		l.known[index].update(m.body)
	case m.kind == unix.RTM_DELLINK && family == unix.AF_UNSPEC:
		delete(l.known, index)
	case (m.kind == unix.RTM_NEWADDR || m.kind == unix.RTM_DELADDR) && l.known[index] != nil:
		l.known[index].updateAddr(m.body, m.kind == unix.RTM_NEWADDR)
	default:
		return 0
	}
	return index
}

func (k *link) update(body []byte) {
	const up = unix.IFF_UP | unix.IFF_RUNNING | unix.IFF_LOWER_UP
	flags := native.Uint32(body[8:])
	k.Up, k.Loopback = flags&up == up, flags&unix.IFF_LOOPBACK != 0
	for kind, value := range attributes(body[unix.SizeofIfInfomsg:]) {
		switch kind {
		case unix.IFLA_IFNAME:
			k.Name = unix.ByteSliceToString(value)
		case unix.IFLA_ADDRESS:
			copy(k.MAC[:], value)
		case unix.IFLA_MTU:
			k.MTU = int(native.Uint32(value))
		}
	}
}
