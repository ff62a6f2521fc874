package linux

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend"
)

// Interfaces reads a node's interfaces, in order of index.
func (n *Network) Interfaces(node int) (all []backend.Interface, err error) {
	for range dumpAttempts {
		err = n.wiring.nodes[node].Do(func() (err error) {
			all, err = readInterfaces()
			return err
		})
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	if err != nil {
		return nil, fmt.Errorf("reading the interfaces of %s: %w", n.plan.Nodes[node].Name, err)
	}
	slices.SortFunc(all, func(a, b backend.Interface) int { return a.Index - b.Index })
	return all, nil
}

func readInterfaces() (all []backend.Interface, err error) {
	links, err := netlink.LinkList()
	if err != nil {
		return nil, err
	}
	addrs, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	for _, link := range links {
		a := link.Attrs()
		i := backend.Interface{
			LinkState: linkState(a.Index, a.RawFlags),
			Name:      a.Name, Loopback: a.RawFlags&unix.IFF_LOOPBACK != 0, MTU: a.MTU, MAC: a.HardwareAddr,
		}
		if s := a.Statistics; s != nil {
			i.In = backend.Counters{Bytes: s.RxBytes, Packets: s.RxPackets, Dropped: s.RxDropped, Errors: s.RxErrors}
			i.Out = backend.Counters{Bytes: s.TxBytes, Packets: s.TxPackets, Dropped: s.TxDropped, Errors: s.TxErrors}
		}
		for _, addr := range addrs {
			if ip, ok := netip.AddrFromSlice(addr.IP); ok && addr.LinkIndex == a.Index {
				bits, _ := addr.Mask.Size()
				i.Addrs = append(i.Addrs, netip.PrefixFrom(ip.Unmap(), bits))
			}
		}
		all = append(all, i)
	}
	return all, err
}

func linkState(index int, flags uint32) backend.LinkState {
	return backend.LinkState{Index: index, Enabled: flags&unix.IFF_UP != 0, Up: flags&unix.IFF_LOWER_UP != 0}
}

// WatchLinks calls changed, in the background and until the context ends,
// whenever one of a node's interfaces goes up or down, whoever caused it.
func (n *Network) WatchLinks(ctx context.Context, node int, changed func(backend.LinkState)) error {
	socket, err := n.wiring.nodes[node].RawSocket(unix.AF_NETLINK, unix.NETLINK_ROUTE, func(fd int) error {
		return unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK})
	})
	if err != nil {
		return fmt.Errorf("watching the interfaces of %s: %w", n.plan.Nodes[node].Name, err)
	}
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	up := map[int]bool{}
	note := func(state backend.LinkState) {
		if was, known := up[state.Index]; known && was != state.Up {
			changed(state)
		}
		up[state.Index] = state.Up
	}
	catchUp := func() error {
		all, err := n.Interfaces(node)
		for _, i := range all {
			note(i.LinkState)
		}
		return err
	}
	if err := catchUp(); err != nil {
		return err
	}
	go func() {
		// Each event is one datagram. Only its header is read, and the kernel discards the attributes.
		var event [unix.SizeofNlMsghdr + unix.SizeofIfInfomsg]byte
		for err := error(nil); err == nil; {
			if _, err = socket.Read(event[:]); errors.Is(err, unix.ENOBUFS) {
				err = catchUp()
			} else if info := event[unix.SizeofNlMsghdr:]; err == nil {
				note(linkState(int(native.Uint32(info[4:])), native.Uint32(info[8:])))
			}
		}
	}()
	return nil
}
