package wire

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"routelab/router/internal/core"
	"routelab/router/internal/tshark"
)

var comparedFields = strings.Fields(`rip.command rip.auth.passwd rip.key_id rip.seq_num rip.authentication_data
	rip.family rip.route_tag rip.ip rip.netmask rip.next_hop rip.metric`)

func TestCapturesDecodeAsInTshark(t *testing.T) {
	refused := 0
	packets := tshark.Packets(t, "rip", "rip", append([]string{"rip.version"}, comparedFields...))
	for _, packet := range packets {
		switch m, err := parse(packet.Data); {
		case packet.Shown["rip.version"][0] == "1" && errors.Is(err, errVersion):
			refused++
		case err != nil:
			t.Errorf("%v in % x", err, packet.Data)
		default:
			packet.Compare(t, dissect(m), comparedFields)
		}
	}
	t.Logf("%d packets, of which %d are refused", len(packets), refused)
}

func dissect(m Message) tshark.Fields {
	f := tshark.Fields{}
	f.Add("rip.command", m.Command)
	if m.Credentials.Password != nil {
		f.Add("rip.auth.passwd", string(bytes.TrimRight(m.Credentials.Password, "\x00")))
	}
	if m.Credentials.Digest != nil {
		f.Add("rip.key_id", m.Credentials.KeyID)
		f.Add("rip.seq_num", m.Credentials.Sequence)
		f.Add("rip.authentication_data", fmt.Sprintf("%x", m.Credentials.Digest[:16])) // tshark shows no more
	}
	for e := range m.all {
		f.Add("rip.family", e.family)
		f.Add("rip.route_tag", e.tag)
		if e.family == familyIP {
			f.Add("rip.ip", core.Addr4(e.addr))
		}
		f.Add("rip.netmask", core.Addr4(e.mask))
		f.Add("rip.next_hop", core.Addr4(e.nextHop))
		f.Add("rip.metric", e.metric)
	}
	return f
}
