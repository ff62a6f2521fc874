package capture

import (
	"encoding/binary"
	"errors"
	"net"
	"slices"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"routelab/lab/internal/plan"
	"routelab/router"
)

const precedenceControl = 0xc0

// Frame wraps a simulated router's packet in the headers that the kernel would give it.
func Frame(p *plan.Plan, from *plan.Port, packet router.Packet) ([]byte, error) {
	if packet.Wire.Carrier == router.OverEthernet {
		return packet.Data, nil
	}
	ethernet := &layers.Ethernet{SrcMAC: from.MAC[:], DstMAC: receiverMAC(p, from, packet), EthernetType: layers.EthernetTypeIPv4}
	stack := []gopacket.SerializableLayer{ethernet}
	if p.Tunnel(from) {
		local, remote := p.Nodes[from.Node].Addr, p.Nodes[p.Far(from).Node].Addr
		stack = append(stack, &layers.IPv4{Version: 4, TTL: 255, Protocol: layers.IPProtocolIPv6, SrcIP: local.AsSlice(), DstIP: remote.AsSlice()})
	} else if packet.Dst.Is6() {
		ethernet.EthernetType = layers.EthernetTypeIPv6
	}
	ip := ipHeader(packet)
	rest, err := transport(ip, packet)
	if err != nil {
		return nil, err
	}
	buffer := gopacket.NewSerializeBuffer()
	err = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, append(append(stack, ip), rest...)...)
	return buffer.Bytes(), err
}

func receiverMAC(p *plan.Plan, from *plan.Port, packet router.Packet) net.HardwareAddr {
	if packet.Dst.IsMulticast() && !p.Tunnel(from) {
		return plan.MulticastMAC(packet.Dst)
	}
	ports := portsOnLink(p, from)
	at := slices.IndexFunc(ports, func(port *plan.Port) bool { return port.Has(packet.Dst) })
	if at < 0 { // a TCP segment's destination may be beyond the link
		at = slices.IndexFunc(ports, func(port *plan.Port) bool { return port != from })
	}
	return ports[at].MAC[:]
}

type header interface {
	gopacket.NetworkLayer
	gopacket.SerializableLayer
}

func ipHeader(packet router.Packet) header {
	protocol, ttl := layers.IPProtocol(packet.Wire.IPProtocol()), packet.Wire.HopLimit
	if packet.Dst.Is6() {
		return &layers.IPv6{Version: 6, TrafficClass: precedenceControl, HopLimit: ttl, NextHeader: protocol, SrcIP: packet.Src.AsSlice(), DstIP: packet.Dst.AsSlice()}
	}
	return &layers.IPv4{Version: 4, TOS: precedenceControl, TTL: ttl, Protocol: protocol, SrcIP: packet.Src.AsSlice(), DstIP: packet.Dst.AsSlice()}
}

// transport returns what follows the IP header.
func transport(ip header, packet router.Packet) ([]gopacket.SerializableLayer, error) {
	switch wire := packet.Wire; {
	case wire.Carrier == router.OverUDP:
		udp := &layers.UDP{SrcPort: layers.UDPPort(wire.Number), DstPort: layers.UDPPort(packet.Port)}
		return []gopacket.SerializableLayer{udp, gopacket.Payload(packet.Data)}, udp.SetNetworkLayerForChecksum(ip)
	case wire.Carrier == router.OverTCP:
		tcp := &layers.TCP{}
		err := errors.Join(tcp.DecodeFromBytes(packet.Data, gopacket.NilDecodeFeedback), tcp.SetNetworkLayerForChecksum(ip))
		return []gopacket.SerializableLayer{tcp, gopacket.Payload(tcp.Payload)}, err
	case wire == router.WireOSPF6: // the only protocol that leaves its checksum to the kernel
		return []gopacket.SerializableLayer{gopacket.Payload(withChecksum(packet))}, nil
	default:
		return []gopacket.SerializableLayer{gopacket.Payload(packet.Data)}, nil
	}
}

// withChecksum returns an OSPFv3 packet with its checksum, which also covers the IPv6
// addresses. A packet with an authentication trailer has no checksum.
func withChecksum(packet router.Packet) []byte {
	const lengthAt, checksumAt = 2, 12
	be, data := binary.BigEndian, slices.Clone(packet.Data)
	if int(be.Uint16(data[lengthAt:])) == len(data) {
		be.PutUint16(data[checksumAt:], 0)
		pseudoHeader := be.AppendUint32(slices.Concat(packet.Src.AsSlice(), packet.Dst.AsSlice()), uint32(len(data)))
		pseudoHeader = be.AppendUint32(pseudoHeader, uint32(layers.IPProtocolOSPF))
		be.PutUint16(data[checksumAt:], internetChecksum(append(pseudoHeader, data...)))
	}
	return data
}

// internetChecksum is the checksum of RFC 1071. gopacket does not export its own,
// and cannot encode OSPF.
func internetChecksum(data []byte) uint16 {
	var sum uint32
	for i, b := range data {
		sum += uint32(b) << (8 * (1 - i%2))
	}
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum + sum>>16)
}

// portsOnLink returns all the ports on a port's link, which may be a management link.
func portsOnLink(p *plan.Plan, port *plan.Port) []*plan.Port {
	if port.Link != plan.ManagementLink {
		return p.Links[port.Link].Ports
	}
	ends := p.ManagementLinkOf(port.Node)
	return ends[:]
}
