package capture

import (
	"bytes"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology/file"
)

func planOf(source string) *plan.Plan {
	return testenv.Must(plan.New(testenv.Must(file.Parse("t.yaml", []byte(source)))))
}

func TestDescribe(t *testing.T) {
	p := planOf("links: [u v]")
	u, v := p.Links[0].Ports[0], p.Links[0].Ports[1]
	ip := func(protocol layers.IPProtocol) *layers.IPv4 {
		return &layers.IPv4{Version: 4, TTL: 9, Protocol: protocol, SrcIP: u.Addr.Addr().AsSlice(), DstIP: p.Nodes[1].Addr.AsSlice()}
	}
	type stack = []gopacket.SerializableLayer
	for want, packet := range map[string]stack{
		"UDP: port 5 to 6, 2 bytes, ttl 9":                                             {ip(17), &layers.UDP{SrcPort: 5, DstPort: 6}, gopacket.Payload("hi")},
		"TCP: port 5 to 6, SYN, seq 7, 0 bytes":                                        {ip(6), &layers.TCP{SrcPort: 5, DstPort: 6, SYN: true, Seq: 7}},
		"TCP: malformed, 3 bytes":                                                      {ip(6), gopacket.Payload("abc")},
		"ICMP Echo Request: id 1, seq 2, ttl 9":                                        {ip(1), &layers.ICMPv4{TypeCode: 8 << 8, Id: 1, Seq: 2}},
		"IPv4: protocol 47, 3 bytes, ttl 9":                                            {ip(47), gopacket.Payload("abc")},
		"ICMP Unreachable: port unreachable (type 3, code 3) for a packet from u to v": {ip(1), &layers.ICMPv4{TypeCode: 3<<8 | 3}, ip(17)},
	} {
		buf := gopacket.NewSerializeBuffer()
		ethernet := &layers.Ethernet{SrcMAC: u.MAC[:], DstMAC: v.MAC[:], EthernetType: layers.EthernetTypeIPv4}
		if err := gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true}, append(stack{ethernet}, packet...)...); err != nil {
			t.Fatal(err)
		}
		frame := buf.Bytes()
		if line := Describe(frame, p); line.Sender != "u" || line.Receiver != "v" || line.Type+": "+line.Summary != want {
			t.Errorf("got %+v, want %s", line, want)
		}
		for size := range frame {
			if line := Describe(frame[:size], p); line.Type == "" || line.Summary == "" {
				t.Errorf("%s, cut to %d bytes: got %+v", want, size, line)
			}
		}
	}
}

func TestPcapRoundTrip(t *testing.T) {
	var source bytes.Buffer
	w, err := NewWriter(&source)
	if err != nil {
		t.Fatal(err)
	}
	at := time.Unix(1_700_000_000, 123_456_000)
	if err := w.Write(at, []byte("frame")); err != nil {
		t.Fatal(err)
	}
	r, err := pcapgo.NewReader(&source)
	if err != nil {
		t.Fatal(err)
	}
	frame, info, err := r.ReadPacketData()
	if err != nil || string(frame) != "frame" || !info.Timestamp.Equal(at) || r.LinkType() != layers.LinkTypeEthernet {
		t.Errorf("read %q at %v (%v)", frame, info.Timestamp, err)
	}
}
