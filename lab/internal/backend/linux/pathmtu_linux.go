package linux

import (
	"context"
	"errors"
	"fmt"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"routelab/router"
)

// A node that gets an ICMP "too big" error remembers the MTU of that path for ten minutes (RFC 1191,
// RFC 8201). Without a flush, it would keep sending small packets after the link's MTU is raised.

// flushPathMTUs makes every node forget the path MTUs that it has learned.
func (w *wiring) flushPathMTUs() error {
	return inParallel(context.Background(), len(w.nodes), func(node int) error {
		self := &w.plan.Nodes[node]
		err := w.nodes[node].Do(func() error {
			err := setSysctls([]sysctl{{"ipv4/route/flush", "1", false}})
			if err == nil && self.IP.Has(router.IPv6) {
				err = deleteCachedRoutes6()
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("flushing the path MTUs of %s: %w", self.Name, err)
		}
		return nil
	})
}

// deleteCachedRoutes6 does what `ip -6 route flush cache` does, in the calling thread's namespace.
// IPv6 has a flush setting too, but that removes only the entries that have expired.
func deleteCachedRoutes6() error {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer socket.Close()
	// With strict checking the kernel sends only the cached routes, and not the whole table.
	if err := unix.SetsockoptInt(socket.GetFd(), unix.SOL_NETLINK, unix.NETLINK_GET_STRICT_CHK, 1); err != nil {
		return err
	}
	dump := nl.NewNetlinkRequest(unix.RTM_GETROUTE, unix.NLM_F_DUMP)
	dump.Sockets = map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: {Socket: socket}}
	dump.AddData(&nl.RtMsg{RtMsg: unix.RtMsg{Family: unix.AF_INET6, Flags: unix.RTM_F_CLONED}})
	routes, err := dump.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWROUTE)
	if err != nil && !errors.Is(err, nl.ErrDumpInterrupted) {
		return err
	}
	for _, route := range routes {
		if nl.DeserializeRtMsg(route).Flags&unix.RTM_F_CLONED == 0 {
			continue
		}
		// ESRCH means that the entry has gone in the meantime.
		if err := request(unix.RTM_DELROUTE, 0, encoded(route)); err != nil && !errors.Is(err, unix.ESRCH) {
			return err
		}
	}
	return nil
}

// encoded is the body of a netlink message, as the kernel sent it.
type encoded []byte

func (e encoded) Len() int          { return len(e) }
func (e encoded) Serialize() []byte { return e }
