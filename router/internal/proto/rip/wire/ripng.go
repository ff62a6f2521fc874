package wire

import (
	"fmt"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
)

// Port6 is the UDP port that RIPng sends from and to.
const Port6 = 521

// Group6 is the multicast group of RIPng routers.
var Group6 = netip.AddrFrom16([16]byte{0xff, 2, 15: 9})

// A RIPng entry has a prefix, a route tag, a prefix length and a one-byte metric (RFC
// 2080, 2.1). The textbook's distances need more than a byte, so we send a distance as
// tag*255 + metric. For distances below 255 the tag is 0, which is standard RIPng.
const (
	version6 = 1
	// nextHopMark in place of a metric gives the next hop of the entries that follow (2.1.1).
	nextHopMark = 255
	MaxMetric6  = 0xffff*nextHopMark + nextHopMark - 1
)

func parse6(data []byte, wide bool) (Message, error) {
	switch {
	case len(data) < headerLen || (len(data)-headerLen)%entryLen != 0:
		return Message{}, fmt.Errorf("a RIPng packet cannot be %d bytes long", len(data))
	case data[1] != version6:
		return Message{}, fmt.Errorf("RIPng version %d is not supported", data[1])
	case data[0] != Request && data[0] != Response:
		return Message{}, fmt.Errorf("RIPng command %d is not supported", data[0])
	}
	return Message{Command: data[0], entries: data[headerLen:], ng: true, wide: wide}, nil
}

func (m Message) routes6(yield func(Route, error) bool) {
	var via netip.Addr
	for b := range slices.Chunk(m.entries, entryLen) {
		addr, bits, metric := netip.AddrFrom16([16]byte(b)), int(b[18]), uint32(b[19])
		if metric == nextHopMark {
			if via = addr; !core.IsLinkLocal6(via) {
				via = netip.Addr{}
			}
			continue
		}
		if m.wide {
			metric += uint32(be.Uint16(b[16:])) * nextHopMark
		}
		var err error
		prefix := netip.PrefixFrom(addr, bits).Masked()
		if !prefix.IsValid() || !core.Routable(prefix) {
			err = fmt.Errorf("%v/%d is not a unicast destination", addr, bits)
		}
		if !yield(Route{prefix, via, metric}, err) {
			return
		}
	}
}

func appendEntry6(b []byte, prefix netip.Prefix, metric uint32) []byte {
	addr := prefix.Addr().As16()
	b = be.AppendUint16(append(b, addr[:]...), uint16(metric/nextHopMark))
	return append(b, byte(prefix.Bits()), byte(metric%nextHopMark))
}

// IsFull6 reports whether another entry would take a packet over the MTU, which is RIPng's only limit.
func IsFull6(packet []byte, mtu int) bool {
	const ipAndUDPHeaders, smallestMTU = 48, 1280
	return ipAndUDPHeaders+len(packet)+entryLen > min(max(mtu, smallestMTU), 0xffff)
}
