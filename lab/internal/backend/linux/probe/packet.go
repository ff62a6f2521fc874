// Package probe sends test packets from inside namespaces, as ping and
// traceroute do, and matches the ICMP and ICMPv6 messages that come back.
package probe

import (
	"encoding/binary"
	"net/netip"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/packet/icmp"
)

const (
	// headerLen is the length of an ICMP header, a UDP header and IPv6's fragment header alike.
	headerLen = 8
	tagLen    = 8
)

// tag begins the payload of a probe: a number for its batch, and its place in it.
// An echo reply repeats the payload, and an error quotes it (RFC 1812, 4.3.2.3).
type tag struct{ batch, index uint32 }

// payload returns the tag, padded to give the probe its size.
func (t tag) payload(p backend.Probe) []byte {
	b := make([]byte, tagLen+p.Length()-backend.SmallestProbe(p.To))
	binary.BigEndian.PutUint32(b, t.batch)
	binary.BigEndian.PutUint32(b[4:], t.index)
	return b
}

// echo returns an echo request that carries the tag.
func (t tag) echo(p backend.Probe) []byte {
	b := []byte{icmp.Of(icmp.EchoRequest, p.To).Type, 0, 0, 0}
	b = binary.BigEndian.AppendUint16(b, uint16(t.batch))
	b = binary.BigEndian.AppendUint16(b, uint16(t.index+1))
	b = append(b, t.payload(p)...)
	if p.To.Is6() {
		return b // its checksum covers the addresses, so the kernel fills it in
	}
	var sum uint32
	for i := 0; i < headerLen+tagLen; i += 2 { // the padding adds nothing
		sum += uint32(binary.BigEndian.Uint16(b[i:]))
	}
	sum = sum>>16 + sum&0xffff
	binary.BigEndian.PutUint16(b[2:], ^uint16(sum+sum>>16))
	return b
}

// parseAnswer reads what a raw socket gives of a message about a probe: with
// the IP header under IPv4, and without it under IPv6.
func parseAnswer(from netip.Addr, packet []byte) (t tag, answer backend.Answer, ok bool) {
	afterHeader := afterIPv6Header
	if from.Is4() {
		afterHeader, packet = afterIPv4Header, afterIPv4Header(packet)
	}
	if len(packet) < headerLen {
		return t, answer, false
	}
	answer = backend.Answer{From: from, Type: packet[0], Code: packet[1]}
	probe, message := packet, answer.Message()
	if message.IsError() {
		probe = afterHeader(packet[headerLen:])
	} else if message.Kind() != icmp.EchoReply {
		return t, answer, false
	}
	if len(probe) < headerLen+tagLen {
		return t, answer, false
	}
	if message.Kind() == icmp.TooBig {
		answer.MTU = int(binary.BigEndian.Uint32(packet[4:])) // IPv4 leaves the upper half zero
	}
	return tag{binary.BigEndian.Uint32(probe[headerLen:]), binary.BigEndian.Uint32(probe[headerLen+4:])}, answer, true
}

func afterIPv4Header(packet []byte) []byte {
	if len(packet) < 20 || len(packet) < int(packet[0]&0xf)*4 {
		return nil
	}
	return packet[int(packet[0]&0xf)*4:]
}

func afterIPv6Header(packet []byte) []byte {
	const length, nextHeader, fragment = 40, 6, 44
	switch {
	case len(packet) < length+headerLen:
		return nil
	case packet[nextHeader] == fragment:
		return packet[length+headerLen:]
	}
	return packet[length:]
}
