// Package wire encodes and decodes the packets of RIPv2 (RFC 2453) and RIPng
// (RFC 2080). Numbers in comments are sections of RFC 2453.
//
// wire.go has the RIPv2 format and what both versions share, ripng.go has the
// RIPng format, auth.go has authentication, and describe.go puts a packet into words.
package wire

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
	Request  = 1
	Response = 2

	headerLen = 4
	entryLen  = 20

	familyIP = 2
)

// Message is a packet whose header and length have been checked.
type Message struct {
	Command     byte
	Credentials core.Credentials
	entries     []byte
	// ng marks a RIPng packet. wide means that its route tags are part of its metrics.
	ng, wide bool
}

// Route is what an entry of either format says.
type Route struct {
	Prefix netip.Prefix
	// Via is the next hop. It is invalid if the next hop is the sender itself.
	Via    netip.Addr
	Metric uint32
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

// Parse checks the header and length of a RIPv2 or RIPng packet. If wide is set, RIPng's
// route tags are read as part of the metrics.
func Parse(family core.Family, data []byte, wide bool) (Message, error) {
	if family == core.IPv6 {
		return parse6(data, wide)
	}
	return parse(data)
}

func parse(data []byte) (Message, error) {
	switch {
	case len(data) < headerLen:
		return Message{}, fmt.Errorf("%d bytes are too few for a RIP header", len(data))
	case data[1] != 2:
		return Message{}, fmt.Errorf("RIP version %d: %w", data[1], errVersion)
	case data[0] != Request && data[0] != Response:
		return Message{}, fmt.Errorf("RIP command %d is not supported", data[0])
	}
	m := Message{Command: data[0], entries: data[headerLen:]}
	if err := m.takeCredentials(data); err != nil {
		return Message{}, err
	}
	if len(m.entries)%entryLen != 0 {
		return Message{}, fmt.Errorf("a RIP packet cannot be %d bytes long", len(data))
	}
	return m, nil
}

func (m Message) all(yield func(entry) bool) {
	for b := range slices.Chunk(m.entries, entryLen) {
		e := entry{be.Uint16(b), be.Uint16(b[2:]), be.Uint32(b[4:]), be.Uint32(b[8:]), be.Uint32(b[12:]), be.Uint32(b[16:])}
		if !yield(e) {
			return
		}
	}
}

// Routes yields each entry's route, or what is wrong with it.
func (m Message) Routes(yield func(Route, error) bool) {
	if m.ng {
		m.routes6(yield)
		return
	}
	for e := range m.all {
		prefix, err := e.prefix()
		r := Route{Prefix: prefix, Metric: e.metric}
		if e.nextHop != 0 {
			r.Via = core.Addr4(e.nextHop)
		}
		if !yield(r, err) {
			return
		}
	}
}

// wholeTable is the one entry of a request for everything (3.9.1), in both formats.
var wholeTable = entry{metric: 16}

// AsksForWholeTable reports whether the message is a request for all routes.
func (m Message) AsksForWholeTable() bool {
	return m.Command == Request && len(m.entries) == entryLen && be.Uint16(m.entries) == 0 &&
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

// Begin starts a packet in buf. In RIPv2 it leaves room for the authentication, which Sign fills in.
func Begin(buf []byte, family core.Family, command byte, auth core.Auth) []byte {
	if family == core.IPv6 {
		return append(buf[:0], command, version6, 0, 0)
	}
	buf = append(buf[:0], command, 2, 0, 0)
	if auth.Type != core.AuthNone {
		buf = entry{family: familyAuth}.append(buf)
	}
	return buf
}

// AppendRoute adds an entry to a packet, in the format of the prefix's family.
func AppendRoute(packet []byte, prefix netip.Prefix, metric uint32) []byte {
	if prefix.Addr().Is6() {
		return appendEntry6(packet, prefix, metric)
	}
	return entryFor(prefix, metric).append(packet)
}

// AppendWholeTable makes a request ask for the receiver's whole table.
func AppendWholeTable(request []byte) []byte { return wholeTable.append(request) }
