// Package probe sends test packets from inside namespaces, as ping and
// traceroute do, and matches the ICMP messages that come back.
package probe

import (
	"encoding/binary"
	"net/netip"

	"routelab/lab/internal/network"
)

// ICMP types and codes (RFC 792).
const (
	echoReply    = 0
	unreachable  = 3
	echoRequest  = 8
	timeExceeded = 11

	netUnreachable  = 0
	hostUnreachable = 1
	prohibited      = 13
)

// headerLen is the length of both an ICMP header and a UDP header.
const headerLen = 8

// tag is the payload of a probe: a number for its batch, and its place in it.
// An echo reply repeats the payload, and an error quotes it (RFC 1812, 4.3.2.3).
type tag struct{ batch, index uint32 }

func (t tag) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, t.batch), t.index)
}

// echo returns an ICMP echo request that carries the tag.
func (t tag) echo() []byte {
	b := append(make([]byte, 0, 16), echoRequest, 0, 0, 0)
	b = binary.BigEndian.AppendUint16(b, uint16(t.batch))
	b = binary.BigEndian.AppendUint16(b, uint16(t.index+1))
	b = t.append(b)
	var sum uint32
	for i := 0; i < len(b); i += 2 {
		sum += uint32(binary.BigEndian.Uint16(b[i:]))
	}
	sum = sum>>16 + sum&0xffff
	binary.BigEndian.PutUint16(b[2:], ^uint16(sum+sum>>16))
	return b
}

// parseAnswer reads an IPv4 packet that holds an ICMP message about a probe.
func parseAnswer(packet []byte) (t tag, answer network.Answer, ok bool) {
	icmp := afterIPHeader(packet)
	if len(icmp) < headerLen {
		return t, answer, false
	}
	probe := icmp
	switch icmp[0] {
	case echoReply:
	case unreachable, timeExceeded:
		probe = afterIPHeader(icmp[headerLen:])
	default:
		return t, answer, false
	}
	if len(probe) < headerLen+8 {
		return t, answer, false
	}
	t = tag{binary.BigEndian.Uint32(probe[headerLen:]), binary.BigEndian.Uint32(probe[headerLen+4:])}
	return t, network.Answer{From: netip.AddrFrom4([4]byte(packet[12:16])), Type: icmp[0], Code: icmp[1]}, true
}

func afterIPHeader(packet []byte) []byte {
	if len(packet) < 20 || len(packet) < int(packet[0]&0xf)*4 {
		return nil
	}
	return packet[int(packet[0]&0xf)*4:]
}
