package kernel

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
)

// envelope is the addressing of one packet, laid out as the kernel wants it.
// IPv4's structures are smaller, and lie over the start of IPv6's.
type envelope struct {
	peer    unix.RawSockaddrInet6
	data    unix.Iovec
	control struct {
		unix.Cmsghdr
		unix.Inet6Pktinfo
	}
	// hopLimit is a second control message, which arrives only if the transport uses core.MaxHopLimit.
	hopLimit struct {
		unix.Cmsghdr
		value int32
	}
}

func (e *envelope) as4() (*unix.RawSockaddrInet4, *unix.Inet4Pktinfo) {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(&e.peer)), (*unix.Inet4Pktinfo)(unsafe.Pointer(&e.control.Inet6Pktinfo))
}

// ttl is hopLimit for IPv4, where the first control message is shorter and the second starts earlier.
func (e *envelope) ttl() int32 {
	return *(*int32)(unsafe.Add(unsafe.Pointer(&e.control), unix.CmsgSpace(unix.SizeofInet4Pktinfo)+unix.CmsgLen(0)))
}

// port is the peer's port, which the kernel keeps in network byte order.
func (e *envelope) port() []byte { return (*[2]byte)(unsafe.Pointer(&e.peer.Port))[:] }

func (e *envelope) header(data []byte) unix.Msghdr {
	e.data.Base = &data[0]
	e.data.SetLen(len(data))
	h := unix.Msghdr{
		Name: (*byte)(unsafe.Pointer(&e.peer)), Namelen: unix.SizeofSockaddrInet6,
		Iov: &e.data, Control: (*byte)(unsafe.Pointer(&e.control)),
	}
	h.SetIovlen(1)
	h.SetControllen(int(unsafe.Sizeof(e.control) + unsafe.Sizeof(e.hopLimit)))
	return h
}

// address fills in the envelope for a packet that is to be sent.
func (e *envelope) address(packet core.Packet) unix.Msghdr {
	if packet.Wire.Carrier == core.OverEthernet {
		return e.addressFrame(packet)
	}
	size := unix.SizeofInet4Pktinfo
	if packet.Dst.Is4() {
		peer, info := e.as4()
		peer.Family, peer.Addr = unix.AF_INET, packet.Dst.As4()
		e.control.Level, e.control.Type = unix.IPPROTO_IP, unix.IP_PKTINFO
		info.Ifindex, info.Spec_dst = int32(packet.Link), packet.Src.As4()
	} else {
		size = unix.SizeofInet6Pktinfo
		e.peer = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: packet.Dst.As16(), Scope_id: uint32(packet.Link)}
		e.control.Level, e.control.Type = unix.IPPROTO_IPV6, unix.IPV6_PKTINFO
		e.control.Ifindex, e.control.Addr = uint32(packet.Link), packet.Src.As16()
	}
	binary.BigEndian.PutUint16(e.port(), packet.Port)
	e.control.SetLen(unix.CmsgLen(size))
	h := e.header(packet.Data)
	// Without padding it fits on the kernel's stack. With it, it would need memory that memberships may have used up.
	h.SetControllen(unix.CmsgLen(size))
	return h
}

// open returns the packet that came in the envelope.
func (e *envelope) open(t *core.Transport, data []byte) core.Packet {
	if t.Carrier == core.OverEthernet {
		return core.Packet{Wire: t, Link: int(e.asLink().Ifindex), Data: data}
	}
	p := core.Packet{Wire: t, Port: binary.BigEndian.Uint16(e.port()), Data: data}
	if t.Family() == core.IPv6 {
		p.Link, p.Src, p.Dst = int(e.control.Ifindex), netip.AddrFrom16(e.peer.Addr), netip.AddrFrom16(e.control.Addr)
		p.Forwarded = t.HopLimit == core.MaxHopLimit && e.hopLimit.value != core.MaxHopLimit
		return p
	}
	peer, info := e.as4()
	p.Link, p.Src, p.Dst = int(info.Ifindex), netip.AddrFrom4(peer.Addr), netip.AddrFrom4(info.Addr)
	p.Forwarded = t.HopLimit == core.MaxHopLimit && e.ttl() != core.MaxHopLimit
	if t.Carrier == core.OverIP {
		p.Data = data[4*(data[0]&0x0f):] // a raw IPv4 socket delivers the IP header too
	}
	return p
}
