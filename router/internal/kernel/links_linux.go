package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
)

// Events is one subscription to the link and address events of many namespaces.
//
// A socket for each namespace would be simpler. But the kernel keeps the subscribers of
// all namespaces in one list, and walks that list for every route that anyone writes. With
// 500 routers, this took longer than all their other work together.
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
		if l.id, err = e.assignID(namespace); err != nil {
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

// assignID gives a namespace an ID within the socket's own namespace, unless it has one.
// The socket receives events only from namespaces that have such an ID.
func (e *Events) assignID(namespace string) (id int32, err error) {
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
	addrs []address
}

// address is one address of an interface. peer is invalid unless the other end of the link
// is outside the address's own subnet.
type address struct{ own, peer netip.Prefix }

// LinkListener is told of changes to interfaces.
type LinkListener interface {
	// LinkChanged gives the interface with its first address of each kind, and its others as aliases.
	LinkChanged(link core.Link, aliases []netip.Prefix)
	LinkRemoved(index int)
}

// follow passes on the changes in one datagram of events.
func (l *Links) follow(events []byte) {
	for m := range messages(events) {
		if index := l.apply(m); l.known[index] != nil {
			l.known[index].notify(l.to)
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
		k.notify(l.to)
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

// notify tells the listener of the interface. The first address of each kind goes into the
// Link, and the others are aliases.
func (k *link) notify(to LinkListener) {
	link := k.Link
	var aliases []netip.Prefix
	for _, a := range k.addrs {
		switch addr := a.own.Addr(); {
		case core.IsLinkLocal6(addr):
			link.LinkLocal = cmp.Or(link.LinkLocal, addr)
		case addr.Is4() && !link.Addr.IsValid():
			link.Addr, link.Peer = a.own, a.peer
		case addr.Is6() && !link.Addr6.IsValid():
			link.Addr6, link.Peer6 = a.own, a.peer
		default:
			aliases = append(aliases, a.own)
		}
	}
	to.LinkChanged(link, aliases)
}

// updateAddr adds or removes an address. An address counts as absent during duplicate
// address detection, because nothing can be sent from it. The kernel reports it again when
// the detection ends.
func (k *link) updateAddr(body []byte, present bool) {
	a := parseAddr(body)
	if !a.own.IsValid() || a.own.Addr().IsLoopback() {
		return
	}
	present = present && body[2]&(unix.IFA_F_TENTATIVE|unix.IFA_F_DADFAILED) == 0
	switch at := slices.Index(k.addrs, a); {
	case present && at < 0:
		k.addrs = append(k.addrs, a)
	case !present && at >= 0:
		k.addrs = slices.Delete(k.addrs, at, at+1)
	}
}

// parseAddr reads an address of an interface. IFA_ADDRESS holds the link's other end if it
// has been given, and the prefix length then belongs to that end. In IPv6 the kernel sends
// IFA_LOCAL only in that case.
func parseAddr(body []byte) address {
	var local, remote netip.Addr
	for kind, value := range attributes(body[unix.SizeofIfAddrmsg:]) {
		switch kind {
		case unix.IFA_LOCAL:
			local, _ = netip.AddrFromSlice(value)
		case unix.IFA_ADDRESS:
			remote, _ = netip.AddrFromSlice(value)
		}
	}
	local, bits := cmp.Or(local, remote), int(body[1])
	if peer := netip.PrefixFrom(remote, bits); peer.IsValid() && !peer.Contains(local) {
		return address{netip.PrefixFrom(local, local.BitLen()), peer}
	}
	return address{own: netip.PrefixFrom(local, bits)}
}

// Transmitted returns how many bytes an interface in the namespace has sent.
func (r *Routes) Transmitted(link int) (uint64, error) {
	const txBytesOffset = 24 // in struct rtnl_link_stats64
	request := append(appendHeader(nil, unix.RTM_GETLINK, 0), make([]byte, unix.SizeofIfInfomsg)...)
	native.PutUint32(request[unix.NLMSG_HDRLEN+4:], uint32(link))
	answer, err := ask(r.fd, r.buffers.netlink[:], request)
	if err != nil {
		return 0, err
	}
	for kind, value := range attributes(answer[unix.SizeofIfInfomsg:]) {
		if kind == unix.IFLA_STATS64 {
			return native.Uint64(value[txBytesOffset:]), nil
		}
	}
	return 0, fmt.Errorf("interface %d has no counters", link)
}
