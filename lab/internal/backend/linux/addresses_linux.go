package linux

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// userChanges follows what users and their programs do to the nodes of a hands-on lab. It
// listens to each node's netlink events, so it reads addresses again only where they changed.
//
// The kernel queues an event before the command that caused it returns. Every question
// first empties the queues, so its answer includes all the commands that have ended.
type userChanges struct {
	// addressEvent receives a value when the addresses of some node may have changed.
	addressEvent chan struct{}
	// done is closed when the network is.
	done chan struct{}
	// publish is Options.Readdressed.
	publish func(*plan.Plan) error

	// mu guards nodes. It is never held for long, so that Activity stays cheap.
	mu    sync.Mutex
	nodes []watchedNode

	// reading is held while addresses are read and published, and guards the fields below.
	reading sync.Mutex
	closed  bool
	// unread lists the stale nodes that are left over after an error.
	unread []int
	// addresses is indexed by node, and addressed is the plan with them.
	addresses [][]plan.Address
	addressed *plan.Plan
}

// watchedNode is what is known of the changes in one node.
type watchedNode struct {
	socket *os.File
	// stale means that the node's addresses must be read again.
	stale    bool
	revision uint64
	changed  time.Duration
}

// watchUserChanges begins to listen, if the lab is one that users set up.
func (n *Network) watchUserChanges(publish func(*plan.Plan) error) error {
	// Only the judge "tables" can do without events, because it reads the tables again and again.
	byQuiet := n.plan.Topology.JudgeInForce() != topology.JudgeTables
	if !n.plan.Topology.IsHandsOn() && !byQuiet {
		return nil
	}
	count := len(n.plan.Nodes)
	n.user = &userChanges{
		addressEvent: make(chan struct{}, 1), done: make(chan struct{}), publish: publish,
		nodes: make([]watchedNode, count), addresses: make([][]plan.Address, count),
	}
	for node, ns := range n.wiring.nodes {
		groups := uint32(unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR)
		// The pool of other daemons reports every new route. A built-in router reports only its own.
		if given := &n.plan.Topology.Nodes[node]; given.RunsNothing() || byQuiet && given.Daemon.Builtin() {
			groups |= unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE
		}
		socket, err := ns.RawSocket(unix.AF_NETLINK, unix.NETLINK_ROUTE, func(fd int) error {
			return unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups})
		})
		if err != nil {
			return fmt.Errorf("watching the addresses of %s: %w", n.plan.Nodes[node].Name, err)
		}
		n.user.nodes[node] = watchedNode{socket: socket, stale: true}
	}
	for node := range count {
		go n.takeEventsOf(node, n.user.nodes[node].socket)
	}
	go n.followAddresses()
	_, err := n.Addressed()
	return err
}

// followAddresses publishes new addresses even while nobody asks for them.
func (n *Network) followAddresses() {
	for {
		select {
		case <-n.user.addressEvent:
			_, _ = n.Addressed() // after an error the work is still to do, so the next caller gets the error too
		case <-n.user.done:
			return
		}
	}
}

// takeEventsOf takes a node's events as they come, until its socket is closed.
func (n *Network) takeEventsOf(node int, socket *os.File) {
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Read(func(fd uintptr) bool {
			n.user.mu.Lock()
			defer n.user.mu.Unlock()
			n.user.takeEvents(node, int(fd), n.Now())
			return false
		})
	}
}

// takeEvents empties a node's queue. The caller holds mu.
func (u *userChanges) takeEvents(node, fd int, now time.Duration) {
	// Each event is one datagram. Only its header is read, and the kernel discards the rest.
	var header [unix.SizeofNlMsghdr]byte
	for w := &u.nodes[node]; ; {
		_, err := unix.Read(fd, header[:])
		overflow := errors.Is(err, unix.ENOBUFS)
		if err != nil && !overflow {
			return
		}
		w.revision, w.changed = w.revision+1, now
		if kind := native.Uint16(header[4:]); overflow || kind != unix.RTM_NEWROUTE && kind != unix.RTM_DELROUTE {
			w.stale = true
			select {
			case u.addressEvent <- struct{}{}:
			default:
			}
		}
	}
}

// catchUp empties every node's queue. The caller holds mu.
func (u *userChanges) catchUp(now time.Duration) {
	for node, w := range u.nodes {
		if raw, err := w.socket.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { u.takeEvents(node, int(fd), now) }) // it fails only after Close
		}
	}
}

// takeStale returns the nodes whose addresses may have changed since the last call.
func (u *userChanges) takeStale(now time.Duration) (stale []int) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.catchUp(now)
	for node := range u.nodes {
		if w := &u.nodes[node]; w.stale {
			w.stale, stale = false, append(stale, node)
		}
	}
	return stale
}

// report adds the users' changes to the activity of each node. It does nothing if u is nil.
func (u *userChanges) report(all []backend.Activity, now time.Duration) {
	if u == nil {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.catchUp(now)
	for node, w := range u.nodes {
		all[node].Revision += w.revision
		all[node].Changed = max(all[node].Changed, w.changed)
	}
}

func (u *userChanges) close() {
	if u == nil {
		return
	}
	u.reading.Lock()
	defer u.reading.Unlock()
	if u.closed {
		return
	}
	u.closed = true
	close(u.done)
	for node := range u.nodes {
		if socket := u.nodes[node].socket; socket != nil {
			_ = socket.Close()
		}
	}
}

var _ backend.Addresser = (*Network)(nil)

// Addressed returns the plan with the addresses that the nodes really have. It implements backend.Addresser.
func (n *Network) Addressed() (*plan.Plan, error) {
	u := n.user
	if u == nil {
		return n.plan, nil
	}
	u.reading.Lock()
	defer u.reading.Unlock()
	if u.closed {
		return nil, errors.New("the lab is being removed")
	}
	for u.unread = append(u.unread, u.takeStale(n.Now())...); len(u.unread) > 0; u.unread = u.unread[1:] {
		node := u.unread[0]
		interfaces, err := n.Interfaces(node)
		if err != nil {
			return nil, err
		}
		if addresses := addressesOf(interfaces); !slices.Equal(addresses, u.addresses[node]) {
			u.addresses[node], u.addressed = addresses, nil
		}
	}
	if u.addressed != nil {
		return u.addressed, nil
	}
	addressed := n.plan.WithAddresses(u.addresses)
	if u.publish != nil {
		if err := u.publish(addressed); err != nil {
			return nil, err
		}
	}
	n.containers.rename(addressed)
	u.addressed = addressed
	return addressed, nil
}

func addressesOf(interfaces []backend.Interface) (all []plan.Address) {
	for _, i := range interfaces {
		for _, prefix := range i.Addrs {
			all = append(all, plan.Address{Prefix: prefix, Index: i.Index, Interface: i.Name})
		}
	}
	return all
}
