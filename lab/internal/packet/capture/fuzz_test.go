package capture

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"routelab/lab/internal/testenv"
	"routelab/router"
)

// Any frame gets a line with its ends and its type, even after one that left a message unfinished.
func FuzzDescribe(f *testing.F) {
	p := planOf("{ip: dual, links: [u v]}")
	u, v := p.Links[0].Ports[0], p.Links[0].Ports[1]
	segment := func(port uint16, data string) []byte {
		header := binary.BigEndian.AppendUint16([]byte{0x80, 0}, port)
		return append(append(header, 0, 0, 0, 0, 0, 0, 0, 0, 5<<4, 0x18, 0xff, 0xff, 0, 0, 0, 0), data...)
	}
	from, to, from6, to6 := u.Addr.Addr(), v.Addr.Addr(), u.LinkLocal, v.LinkLocal
	for _, packet := range []router.Packet{
		{Wire: router.WireOSPF, Src: from, Dst: to, Data: append([]byte{2, 1, 0, 44}, make([]byte, 40)...)},
		{Wire: router.WireOSPF6, Src: from6, Dst: to6, Data: append([]byte{3, 1, 0, 36}, make([]byte, 32)...)},
		{Wire: router.WireRIP, Src: from, Dst: to, Port: ripPort, Data: []byte{1, 2, 23: 16}},
		{Wire: router.WireRIP6, Src: from6, Dst: to6, Port: ripngPort, Data: []byte{1, 1, 23: 16}},
		{Wire: router.WireTCP, Src: from, Dst: to, Data: segment(router.BGPPort, strings.Repeat("\xff", 16)+"\x00\x13\x04\xff")},
		{Wire: router.WireTCP, Src: from, Dst: to, Data: segment(router.OpenFlowPort, "\x04\x00\x00\x08\x00\x00\x00\x01\x04")},
	} {
		frame := testenv.Must(Frame(p, u, packet))
		f.Add(frame, frame[:len(frame)/2])
	}
	arp, lldp := []byte{12: 0x08, 0x06, 0, 1, 0x08, 0, 6, 4, 0, 1, 41: 0}, []byte{12: 0x88, 0xcc, 2, 2, 7, 'u'}
	echo, solicitation := []byte{12: 0x08, 0, 0x45, 17: 28, 23: 1, 34: 8, 41: 0}, []byte{12: 0x86, 0xdd, 0x60, 19: 24, 58, 54: 135, 77: 0}
	f.Add(arp, lldp)
	f.Add(echo, solicitation)
	f.Fuzz(func(t *testing.T, first, second []byte) {
		describer := NewDescriber(p)
		for _, frame := range [][]byte{first, second} {
			lines := describer.Describe(frame)
			if len(lines) == 0 || slices.ContainsFunc(lines, func(l Line) bool { return l.Sender == "" || l.Receiver == "" || l.Type == "" }) {
				t.Errorf("% x gave %+v", frame, lines)
			}
		}
	})
}
