package snmp

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"routelab/lab/internal/backend"
	"routelab/router"
)

// fake is a router with many routes, in no order.
type fake struct {
	stopped bool
	broken  error
	reads   int
}

const fakeRoutes = 300

func (*fake) Name() string          { return "u" }
func (*fake) Description() string   { return strings.Repeat("d", 200) }
func (f *fake) Running() bool       { return !f.stopped }
func (*fake) Uptime() time.Duration { return time.Second }

func (*fake) Interfaces() ([]backend.Interface, error) {
	return []backend.Interface{{LinkState: backend.LinkState{Index: 20}, Name: "to-v", In: backend.Counters{Bytes: 1<<63 + 5}}}, nil
}

func (*fake) Neighbors() ([]router.Neighbor, error) {
	return []router.Neighbor{{Protocol: "ospf", Addr: netip.MustParseAddr("10.1.0.2"), State: "2-Way"}}, nil
}

func (f *fake) Table() ([]backend.Entry, error) {
	f.reads++
	table := []backend.Entry{{Prefix: netip.MustParsePrefix("0.0.0.0/0")}, {Prefix: netip.MustParsePrefix("fd00::/64")}}
	for i := range fakeRoutes {
		prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i * 7), byte(i >> 8), 0}), 24)
		table = append(table, backend.Entry{Prefix: prefix, NextHops: []router.NextHop{{Link: 20, Via: netip.MustParseAddr("10.1.0.2")}}})
	}
	return table, f.broken
}

func request(kind gosnmp.PDUType, names ...string) *gosnmp.SnmpPacket {
	packet := &gosnmp.SnmpPacket{Version: gosnmp.Version2c, Community: "public", PDUType: kind, RequestID: 7, MaxRepetitions: 1 << 30}
	for _, name := range names {
		packet.Variables = append(packet.Variables, gosnmp.SnmpPDU{Name: name, Type: gosnmp.Null})
	}
	return packet
}

func ask(t *testing.T, a *Agent, packet *gosnmp.SnmpPacket) *gosnmp.SnmpPacket {
	t.Helper()
	response, err := decode(a.answer(encode(packet)))
	if err != nil || response.RequestID != packet.RequestID {
		t.Fatalf("got %+v, %v", response, err)
	}
	return response
}

func TestWalksAreInOrderAndReadEachTableOnce(t *testing.T) {
	var walks [][]string
	for _, kind := range []gosnmp.PDUType{gosnmp.GetNextRequest, gosnmp.GetBulkRequest} {
		r := &fake{}
		a, names := &Agent{Router: r, Community: "public"}, []string{".1.3"}
		for ended := false; !ended; {
			for _, v := range ask(t, a, request(kind, names[len(names)-1])).Variables {
				if ended = v.Type == gosnmp.EndOfMibView; !ended && slices.Compare(parseOID(v.Name), parseOID(names[len(names)-1])) <= 0 {
					t.Fatalf("%s follows %s", v.Name, names[len(names)-1])
				}
				names = append(names, v.Name)
			}
		}
		if walks = append(walks, names); r.reads != 4 || len(names) < 14*fakeRoutes {
			t.Errorf("%v: %d variables from %d reads, want one for each of two tables and their counts", kind, len(names), r.reads)
		}
	}
	if !slices.Equal(walks[0], walks[1]) {
		t.Error("the two kinds of walk differ")
	}
}

func TestValues(t *testing.T) {
	a := &Agent{Router: &fake{}, Community: "public"}
	for name, want := range map[string]string{
		"1.5.0":                              `sysName.0 = "u"`,
		"1.5.1":                              "sysName.1: NoSuchInstance",
		"1.99.0":                             ".1.3.6.1.2.1.1.99.0: NoSuchObject",
		"2.2.1.10.20":                        "ifInOctets.20 = 5",
		"31.1.1.1.6.20":                      "ifHCInOctets.20 = 9223372036854775813",
		"14.10.1.6.10.1.0.2.0":               "ospfNbrState.10.1.0.2.0 = 4",
		"4.24.3.0":                           "ipCidrRouteNumber.0 = 301",
		"4.24.6.0":                           "inetCidrRouteNumber.0 = 302",
		"4.24.7.1.8.1.4.0.0.0.0.0.2.0.0.0.0": "inetCidrRouteType.1.4.0.0.0.0.0.2.0.0.0.0 = 5",
	} {
		if got, err := Describe(a.answer(encode(request(gosnmp.GetRequest, mib2+"."+name)))); err != nil || got.Summary != want {
			t.Errorf("%s: got %q, %v, want %q", name, got.Summary, err, want)
		}
	}
}

func TestBulkRepeatsAllButTheFirst(t *testing.T) {
	packet := request(gosnmp.GetBulkRequest, mib2+".1.5", mib2+".1.2", ifEntry+".1")
	packet.NonRepeaters, packet.MaxRepetitions = 1, 2
	var got []string
	for _, v := range ask(t, &Agent{Router: &fake{}, Community: "public"}, packet).Variables {
		got = append(got, objectName(v.Name))
	}
	if want := []string{"sysName.0", "sysObjectID.0", "ifIndex.20", "sysUpTime.0", "ifDescr.20"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestErrors(t *testing.T) {
	a := &Agent{Router: &fake{broken: errors.New("no table")}, Community: "public"}
	for want, packet := range map[gosnmp.SNMPError]*gosnmp.SnmpPacket{
		gosnmp.TooBig:   request(gosnmp.GetRequest, slices.Repeat([]string{mib2 + ".1.1.0"}, 10)...),
		gosnmp.NoAccess: request(gosnmp.SetRequest, mib2+".1.5.0"),
		gosnmp.GenErr:   request(gosnmp.GetRequest, mib2+".4.24.3.0"),
	} {
		if got := ask(t, a, packet).Error; got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestWhatGetsNoAnswer(t *testing.T) {
	const name = mib2 + ".1.5.0"
	good, older, stranger := encode(request(gosnmp.GetRequest, name)), request(gosnmp.GetRequest, name), request(gosnmp.GetRequest, name)
	older.Version, stranger.Community = gosnmp.Version1, "publi"
	r := &fake{}
	a := &Agent{Router: r, Community: "public"}
	for what, message := range map[string][]byte{
		"version 1": encode(older), "wrong community": encode(stranger), "cut short": good[:len(good)-1],
		"a response": encode(request(gosnmp.GetResponse, name)),
		"too long":   encode(request(gosnmp.GetRequest, slices.Repeat([]string{name}, 110)...)),
	} {
		if len(message) == 0 || a.answer(message) != nil {
			t.Errorf("%s: % x was answered", what, message)
		}
	}
	if r.stopped = true; a.answer(good) != nil {
		t.Error("a stopped router answered")
	}
}

func FuzzAnswer(f *testing.F) {
	for _, kind := range []gosnmp.PDUType{gosnmp.GetRequest, gosnmp.GetNextRequest, gosnmp.GetBulkRequest, gosnmp.SetRequest} {
		f.Add(encode(request(kind, mib2+".1.5.0", ifEntry)))
	}
	a := &Agent{Router: &fake{}, Community: "public"}
	f.Add(a.Trap(backend.LinkState{Index: 20}))
	f.Fuzz(func(t *testing.T, message []byte) {
		_, _ = Describe(message)
		if response := a.answer(message); len(response) > MaxMessage {
			t.Errorf("a response of %d bytes", len(response))
		}
	})
}
