package rip

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
)

var be = binary.BigEndian

// Port is the UDP port that RIP sends from and to.
const Port = 520

// Group is the multicast group of RIPv2 routers.
var Group = netip.AddrFrom4([4]byte{224, 0, 0, 9})

// The packet format (3.6, 4).
const (
	request  = 1
	response = 2

	headerLen = 4
	entryLen  = 20

	familyIP = 2
)

// message is a packet whose outline has been checked.
type message struct {
	command byte
	proof   core.Proof
	entries []byte
	// ng marks RIPng, and wide that its route tags are part of its metrics.
	ng, wide bool
}

// route is what an entry of either format says.
type route struct {
	prefix netip.Prefix
	// via is invalid where the next hop is the sender.
	via    netip.Addr
	metric uint32
}

// entry is one line of a message.
type entry struct {
	family     uint16
	tag        uint16
	addr, mask uint32
	nextHop    uint32
	metric     uint32
}

var errVersion = errors.New("only RIP version 2 is supported")

// parseAs checks the outline of a packet of either kind.
func parseAs(kind core.Wire, data []byte, wide bool) (message, error) {
	if kind == core.WireRIP6 {
		return parse6(data, wide)
	}
	return parse(data)
}

func parse(data []byte) (message, error) {
	switch {
	case len(data) < headerLen:
		return message{}, fmt.Errorf("%d bytes are too few for a RIP header", len(data))
	case data[1] != 2:
		return message{}, fmt.Errorf("RIP version %d: %w", data[1], errVersion)
	case data[0] != request && data[0] != response:
		return message{}, fmt.Errorf("RIP command %d is not supported", data[0])
	}
	m := message{command: data[0], entries: data[headerLen:]}
	if err := m.takeProof(data); err != nil {
		return message{}, err
	}
	if len(m.entries)%entryLen != 0 {
		return message{}, fmt.Errorf("a RIP packet cannot be %d bytes long", len(data))
	}
	return m, nil
}

func (m message) all(yield func(entry) bool) {
	for b := range slices.Chunk(m.entries, entryLen) {
		e := entry{be.Uint16(b), be.Uint16(b[2:]), be.Uint32(b[4:]), be.Uint32(b[8:]), be.Uint32(b[12:]), be.Uint32(b[16:])}
		if !yield(e) {
			return
		}
	}
}

// routes yields each entry's route, or what is wrong with it.
func (m message) routes(yield func(route, error) bool) {
	if m.ng {
		m.routes6(yield)
		return
	}
	for e := range m.all {
		prefix, err := e.prefix()
		r := route{prefix: prefix, metric: e.metric}
		if e.nextHop != 0 {
			r.via = core.Addr4(e.nextHop)
		}
		if !yield(r, err) {
			return
		}
	}
}

// wholeTable is the one entry of a request for everything (3.9.1), in both formats.
var wholeTable = entry{metric: 16}

func (m message) asksForWholeTable() bool {
	return m.command == request && len(m.entries) == entryLen && be.Uint16(m.entries) == 0 &&
		(!m.ng || [16]byte(m.entries) == [16]byte{}) && be.Uint32(m.entries[16:]) == wholeTable.metric
}

func entryFor(prefix netip.Prefix, metric uint32) entry {
	return entry{family: familyIP, addr: core.Uint32(prefix.Addr()), mask: core.Mask(prefix), metric: metric}
}

func (e entry) append(b []byte) []byte {
	b = be.AppendUint16(be.AppendUint16(b, e.family), e.tag)
	b = be.AppendUint32(be.AppendUint32(b, e.addr), e.mask)
	return be.AppendUint32(be.AppendUint32(b, e.nextHop), e.metric)
}

func (e entry) prefix() (netip.Prefix, error) {
	if e.family != familyIP {
		return netip.Prefix{}, fmt.Errorf("address family %d is not supported", e.family)
	}
	if e.mask == 0 && e.addr != 0 {
		return netip.Prefix{}, fmt.Errorf("%v has no netmask", core.Addr4(e.addr))
	}
	prefix, err := core.Prefix4(e.addr, e.mask)
	if err == nil && !core.Routable(prefix) {
		err = fmt.Errorf("%v is not a unicast destination", prefix)
	}
	return prefix, err
}
