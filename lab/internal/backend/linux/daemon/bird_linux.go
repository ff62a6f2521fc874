package daemon

import (
	"net"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux/namespace"
	"routelab/router"
)

// showLoopback gives the loopback a link-local address, if OSPFv3 is to announce
// it: BIRD takes no notice of an interface that has none.
func showLoopback(ns *namespace.Namespace, config router.Config) error {
	if config.OSPF == nil || !config.Families().Has(router.IPv6) {
		return nil
	}
	return ns.Do(func() error {
		const loopbackIndex = 1
		addr := &net.IPNet{IP: net.ParseIP("fe80::1"), Mask: net.CIDRMask(128, 128)}
		return netlink.AddrReplace(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: loopbackIndex}}, &netlink.Addr{IPNet: addr, Flags: unix.IFA_F_NOPREFIXROUTE})
	})
}
