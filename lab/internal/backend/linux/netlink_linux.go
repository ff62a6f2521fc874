package linux

import (
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux/namespace"
)

// Everything in this file acts on the namespace that the calling thread is in.

// device returns a netlink.Link that has only its index set.
func device(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}

// request sends a netlink message that the netlink library cannot build, and waits for the result.
func request(kind, flags int, parts ...nl.NetlinkRequestData) error {
	req := nl.NewNetlinkRequest(kind, flags|unix.NLM_F_ACK)
	for _, part := range parts {
		req.AddData(part)
	}
	_, err := req.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

// vethEnd describes one end of a veth pair. Name and index are required.
type vethEnd struct {
	name      string
	index     int
	mac       []byte
	namespace *namespace.Namespace
	bridge    int
	mtu       int
}

// addVeth creates a veth pair, with near in the current namespace. It builds
// its own message because the library cannot choose the index of the far end.
func addVeth(near, far vethEnd) error {
	info := nl.NewRtAttr(unix.IFLA_LINKINFO, nil)
	info.AddRtAttr(nl.IFLA_INFO_KIND, nl.NonZeroTerminated("veth"))
	peer := info.AddRtAttr(nl.IFLA_INFO_DATA, nil).AddRtAttr(nl.VETH_INFO_PEER, nil)
	for _, part := range far.parts() {
		peer.AddChild(part)
	}
	peer.AddRtAttr(unix.IFLA_NET_NS_FD, nl.Uint32Attr(uint32(far.namespace.FD())))
	return request(unix.RTM_NEWLINK, unix.NLM_F_CREATE|unix.NLM_F_EXCL, append(near.parts(), info)...)
}

func (e vethEnd) parts() []nl.NetlinkRequestData {
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(e.index)
	parts := []nl.NetlinkRequestData{
		header,
		nl.NewRtAttr(unix.IFLA_IFNAME, nl.ZeroTerminated(e.name)),
		// By default a veth has a pair of queues for each CPU, which are slow to make.
		nl.NewRtAttr(unix.IFLA_NUM_TX_QUEUES, nl.Uint32Attr(1)),
		nl.NewRtAttr(unix.IFLA_NUM_RX_QUEUES, nl.Uint32Attr(1)),
	}
	if e.mac != nil {
		parts = append(parts, nl.NewRtAttr(unix.IFLA_ADDRESS, e.mac))
	}
	if e.mtu != 0 {
		parts = append(parts, nl.NewRtAttr(unix.IFLA_MTU, nl.Uint32Attr(uint32(e.mtu))))
	}
	if e.bridge != 0 {
		parts = append(parts, nl.NewRtAttr(unix.IFLA_MASTER, nl.Uint32Attr(uint32(e.bridge))))
	}
	return parts
}

func addAddress(index int, addr netip.Prefix) error {
	header := nl.NewIfAddrmsg(unix.AF_INET)
	if addr.Addr().Is6() {
		header.Family, header.Flags = unix.AF_INET6, unix.IFA_F_NODAD
	}
	header.Index, header.Prefixlen = uint32(index), uint8(addr.Bits())
	ip := addr.Addr().AsSlice()
	return request(unix.RTM_NEWADDR, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, header, nl.NewRtAttr(unix.IFA_LOCAL, ip), nl.NewRtAttr(unix.IFA_ADDRESS, ip))
}

// setDropping makes an interface silently drop all that it would send, or stop doing so.
func setDropping(index int, drop bool) error {
	blackhole := &netlink.GenericQdisc{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: index, Parent: netlink.HANDLE_ROOT},
		QdiscType:  "blackhole",
	}
	if drop {
		return netlink.QdiscReplace(blackhole)
	}
	return netlink.QdiscDel(blackhole)
}
