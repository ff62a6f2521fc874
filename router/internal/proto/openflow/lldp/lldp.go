// Package lldp makes and reads the two kinds of LLDP frame (IEEE 802.1AB) that
// cross the links: a controller's probes, and agents' introductions.
package lldp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/wire"
)

var be = binary.BigEndian

// Transport describes LLDP frames. A veth interface filters no frames, so there is no group to join.
var Transport = &core.Transport{Name: "LLDP", Carrier: core.OverEthernet, Number: wire.EtherLLDP, IP: core.IPv4, Describe: Describe}

const headerLen = 14

// The types of TLV, and the subtypes that we use.
const (
	tlvEnd, tlvChassis, tlvPort, tlvTTL = 0, 1, 2, 3

	chassisAddress, chassisLocal          = 5, 7
	portComponent, portAddress, portLocal = 2, 4, 7
	familyIPv4                            = 1
)

// Frame is a probe or an introduction.
type Frame struct {
	From wire.MAC
	// TTL is how long the frame is to be believed. With 0, its sender asks to be forgotten.
	TTL time.Duration
	// Datapath and Port say where a probe was sent out. The probes of os-ken are read too.
	Datapath wire.Datapath
	Port     uint32
	// Router and Addr are valid in an introduction: an agent's ID, and its address on the link.
	Router, Addr netip.Addr
}

// Is reports whether an Ethernet frame is one of LLDP.
func Is(frame []byte) bool { return len(frame) > headerLen && be.Uint16(frame[12:]) == wire.EtherLLDP }

// Bytes encodes the frame. Of LLDP's three group addresses it uses the one that
// a LAN's bridge passes on.
func (f Frame) Bytes() []byte {
	b := be.AppendUint16(append(append(make([]byte, 0, 64), 0x01, 0x80, 0xc2, 0, 0, 0), f.From[:]...), wire.EtherLLDP)
	tlv := func(kind byte, value ...byte) { b = append(append(b, kind<<1, byte(len(value))), value...) }
	if f.Addr.IsValid() {
		tlv(tlvChassis, append([]byte{chassisAddress, familyIPv4}, f.Router.AsSlice()...)...)
		tlv(tlvPort, append([]byte{portAddress, familyIPv4}, f.Addr.AsSlice()...)...)
	} else {
		tlv(tlvChassis, fmt.Appendf([]byte{chassisLocal}, "dpid:%016x", f.Datapath)...)
		tlv(tlvPort, fmt.Appendf([]byte{portLocal}, "%d", f.Port)...)
	}
	tlv(tlvTTL, be.AppendUint16(nil, uint16(min(f.TTL/time.Second, 0xffff)))...)
	tlv(tlvEnd)
	return b
}

var (
	errMalformed = errors.New("the frame does not begin with LLDP's chassis, port and time to live")
	errForeign   = errors.New("the frame is neither a probe nor an agent's introduction")
)

// Parse reads an Ethernet frame.
func Parse(frame []byte) (f Frame, err error) {
	if !Is(frame) {
		return f, errMalformed
	}
	var values [tlvTTL + 1][]byte
	for kind, rest := tlvChassis, frame[headerLen:]; kind <= tlvTTL; kind++ {
		if len(rest) < 2 || int(rest[0]>>1) != kind {
			return f, errMalformed
		}
		end := 2 + int(be.Uint16(rest)&0x1ff)
		if end < 4 || end > len(rest) {
			return f, errMalformed
		}
		values[kind], rest = rest[2:end], rest[end:]
	}
	f.From, f.TTL = wire.MAC(frame[6:]), time.Duration(be.Uint16(values[tlvTTL]))*time.Second
	return f, f.identify(values[tlvChassis], values[tlvPort])
}

func (f *Frame) identify(chassis, port []byte) error {
	isAddress := func(id []byte, subtype byte) bool { return len(id) == 6 && id[0] == subtype && id[1] == familyIPv4 }
	if isAddress(chassis, chassisAddress) && isAddress(port, portAddress) {
		f.Router, f.Addr = netip.AddrFrom4([4]byte(chassis[2:])), netip.AddrFrom4([4]byte(port[2:]))
		return nil
	}
	digits, named := strings.CutPrefix(string(chassis[1:]), "dpid:")
	id, err := strconv.ParseUint(digits, 16, 64)
	number, numbered := portNumber(port)
	if !named || err != nil || !numbered {
		return errForeign
	}
	f.Datapath, f.Port = wire.Datapath(id), number
	return nil
}

// portNumber reads a probe's port. Ours is text, as LLDP wants it; that of os-ken is binary.
func portNumber(id []byte) (uint32, bool) {
	if id[0] == portComponent && len(id) == 5 {
		return be.Uint32(id[1:]), true
	}
	number, err := strconv.ParseUint(string(id[1:]), 10, 32)
	return uint32(number), id[0] == portLocal && err == nil
}

// Describe puts a frame into words.
func Describe(frame []byte, names core.Namer) (core.Description, error) {
	f, err := Parse(frame)
	switch {
	case err != nil:
		return core.Description{}, err
	case !f.Addr.IsValid():
		return core.Description{Type: "LLDP Probe", Summary: fmt.Sprintf("sent out of port %d of %s", f.Port, names.AddrName(core.Addr4(uint32(f.Datapath))))}, nil
	case f.TTL == 0:
		return core.Description{Type: "LLDP Shutdown", Summary: "forget " + names.AddrName(f.Router)}, nil
	}
	return core.Description{Type: "LLDP Introduction", Summary: fmt.Sprintf("%s is at %v", names.AddrName(f.Router), f.Addr)}, nil
}
