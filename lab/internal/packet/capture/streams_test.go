package capture

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"routelab/router"
)

func TestBGPMessagesAreJoinedAcrossFrames(t *testing.T) {
	p := planOf("links: [u v]")
	marker := strings.Repeat("\xff", 16)
	stream := marker + "\x00\x13\x04" + marker + "\x00\x19\x02\x00\x02\x08\x14\x00\x00" + marker + "\x00\x15\x03\x06\x02"
	describer, from := NewDescriber(p), p.Links[0].Ports[0]
	var got []string
	for _, cut := range [][2]int{{0, 5}, {5, 30}, {30, len(stream)}} {
		header := binary.BigEndian.AppendUint32([]byte{0x80, 0, 0, router.BGPPort}, uint32(cut[0]))
		header = append(header, 0, 0, 0, 0, 0x50, 0x10, 0xff, 0xff, 0, 0, 0, 0)
		frame, err := Frame(p, from, router.Packet{Wire: router.WireTCP, Src: from.Addr.Addr(), Dst: p.Nodes[1].Addr, Data: append(header, stream[cut[0]:cut[1]]...)})
		if err != nil {
			t.Fatal(err)
		}
		for _, line := range describer.Describe(frame) {
			got = append(got, line.Type+": "+line.Summary)
		}
	}
	want := []string{
		"BGP: 5 bytes of a message that goes on in the next packet", "BGP Keepalive: still here",
		"BGP Update: withdraws 20.0.0.0/8", "BGP Notification: shut down",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
