package kernel

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
)

// Links follows a namespace's interfaces and their addresses.
type Links struct {
	FD      int
	buffers *Buffers
	known   map[int]*link
}

type link struct {
	core.Link
	addrs []netip.Prefix
}

// LinkListener hears of changes to interfaces.
type LinkListener interface {
	LinkChanged(core.Link)
	LinkRemoved(index int)
}

// WatchLinks subscribes to the events of the present namespace. Call Sync next.
func WatchLinks(buffers *Buffers) (*Links, error) {
	fd, err := openNetlink(unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR)
	return &Links{FD: fd, buffers: buffers}, err
}

// Read passes on the events that are waiting. If the kernel had to drop some,
// it reads the whole state again and reports the overrun.
func (l *Links) Read(to LinkListener) (overrun bool, err error) {
	for {
		data, err := receive(l.FD, l.buffers.netlink[:], unix.MSG_DONTWAIT)
		switch {
		case errors.Is(err, unix.ENOBUFS):
			overrun = true
		case err != nil:
			return overrun, fmt.Errorf("read link events: %w", err)
		case data == nil && overrun:
			return true, l.Sync(to)
		case data == nil:
			return false, nil
		}
		for m := range messages(data) {
			if index := l.apply(m); l.known[index] != nil {
				to.LinkChanged(l.known[index].Link)
			} else if index != 0 {
				to.LinkRemoved(index)
			}
		}
	}
}

// Sync reads every interface and address, and passes them on.
func (l *Links) Sync(to LinkListener) error {
	before, err := l.known, errIncomplete
	for errors.Is(err, errIncomplete) {
		l.known = map[int]*link{}
		apply := func(m message) { l.apply(m) }
		if err = dump(l.FD, l.buffers.netlink[:], unix.RTM_GETLINK, unix.AF_UNSPEC, apply); err == nil {
			err = dump(l.FD, l.buffers.netlink[:], unix.RTM_GETADDR, unix.AF_INET, apply)
		}
	}
	if err != nil {
		return fmt.Errorf("list interfaces: %w", err)
	}
	for index := range before {
		if l.known[index] == nil {
			to.LinkRemoved(index)
		}
	}
	for _, k := range l.known {
		to.LinkChanged(k.Link)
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
		case unix.IFLA_MTU:
			k.MTU = int(native.Uint32(value))
		}
	}
}

// updateAddr adds or removes an address. The router uses an interface's first.
func (k *link) updateAddr(body []byte, present bool) {
	for kind, value := range attributes(body[unix.SizeofIfAddrmsg:]) {
		addr, _ := netip.AddrFromSlice(value)
		if kind != unix.IFA_LOCAL || !addr.Is4() || addr.IsLoopback() {
			continue
		}
		prefix := netip.PrefixFrom(addr, int(body[1]))
		switch at := slices.Index(k.addrs, prefix); {
		case present && at < 0:
			k.addrs = append(k.addrs, prefix)
		case !present && at >= 0:
			k.addrs = slices.Delete(k.addrs, at, at+1)
		}
	}
	k.Addr = netip.Prefix{}
	if len(k.addrs) > 0 {
		k.Addr = k.addrs[0]
	}
}

// Close ends the subscription.
func (l *Links) Close() { _ = unix.Close(l.FD) }
