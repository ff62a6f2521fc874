package kernel

import (
	"cmp"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
)

// tell passes the interface on, with its addresses sorted into their roles.
func (k *link) tell(to LinkListener) {
	link := k.Link
	var aliases []netip.Prefix
	for _, prefix := range k.addrs {
		switch addr := prefix.Addr(); {
		case core.IsLinkLocal6(addr):
			link.LinkLocal = cmp.Or(link.LinkLocal, addr)
		case addr.Is4() && !link.Addr.IsValid():
			link.Addr = prefix
		case addr.Is6() && !link.Addr6.IsValid():
			link.Addr6 = prefix
		default:
			aliases = append(aliases, prefix)
		}
	}
	to.LinkChanged(link, aliases)
}

// updateAddr adds or removes an address. Nothing can be sent from one that is
// still being checked for duplicates, and the kernel announces it again afterwards.
func (k *link) updateAddr(body []byte, present bool) {
	prefix := parseAddr(body)
	if !prefix.IsValid() || prefix.Addr().IsLoopback() {
		return
	}
	present = present && body[2]&(unix.IFA_F_TENTATIVE|unix.IFA_F_DADFAILED) == 0
	switch at := slices.Index(k.addrs, prefix); {
	case present && at < 0:
		k.addrs = append(k.addrs, prefix)
	case !present && at >= 0:
		k.addrs = slices.Delete(k.addrs, at, at+1)
	}
}

// parseAddr reads an interface's own address. IPv6 sends IFA_LOCAL only where
// IFA_ADDRESS is taken by the far end's.
func parseAddr(body []byte) netip.Prefix {
	var addr netip.Addr
	for kind, value := range attributes(body[unix.SizeofIfAddrmsg:]) {
		if kind == unix.IFA_LOCAL || kind == unix.IFA_ADDRESS && !addr.IsValid() {
			addr, _ = netip.AddrFromSlice(value)
		}
	}
	return netip.PrefixFrom(addr, int(body[1]))
}
