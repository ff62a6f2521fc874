package capture

import (
	"errors"
	"net"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// Frame wraps a simulated router's packet in the headers that the kernel would give it.
func Frame(p *plan.Plan, from *plan.Port, packet router.Packet) ([]byte, error) {
	const precedenceControl, ripPort = 0xc0, 520
	dst := packet.Dst.As4()
	ethernet := &layers.Ethernet{SrcMAC: from.MAC[:], DstMAC: net.HardwareAddr{1, 0, 0x5e, dst[1] & 0x7f, dst[2], dst[3]}, EthernetType: layers.EthernetTypeIPv4}
	for _, port := range p.Links[from.Link].Ports {
		// A segment may be bound beyond the link.
		if port.Addr.Addr() == packet.Dst || packet.Wire == router.WireTCP && port != from && ethernet.DstMAC[0]&1 != 0 {
			ethernet.DstMAC = port.MAC[:]
		}
	}
	ip := &layers.IPv4{Version: 4, TOS: precedenceControl, TTL: 1, Protocol: layers.IPProtocolOSPF, SrcIP: packet.Src.AsSlice(), DstIP: dst[:]}
	stack := []gopacket.SerializableLayer{ethernet, ip}
	if packet.Wire == router.WireRIP {
		ip.Protocol = layers.IPProtocolUDP
		udp := &layers.UDP{SrcPort: ripPort, DstPort: layers.UDPPort(packet.Port)}
		if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
			return nil, err
		}
		stack = append(stack, udp)
	}
	if packet.Wire == router.WireTCP {
		ip.Protocol, ip.TTL = layers.IPProtocolTCP, 255
		tcp := &layers.TCP{}
		if err := errors.Join(tcp.DecodeFromBytes(packet.Data, gopacket.NilDecodeFeedback), tcp.SetNetworkLayerForChecksum(ip)); err != nil {
			return nil, err
		}
		stack, packet.Data = append(stack, tcp), tcp.Payload
	}
	buffer := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, append(stack, gopacket.Payload(packet.Data))...)
	return buffer.Bytes(), err
}
