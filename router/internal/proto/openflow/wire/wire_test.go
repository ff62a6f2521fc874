package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"routelab/router/internal/core"
)

var (
	mac     = MAC{2, 0, 0, 0, 0, 7}
	network = To(netip.MustParsePrefix("10.1.0.0/16"))
	matches = []Match{
		{}, {InPort: 3}, {EtherType: EtherLLDP}, network,
		To(netip.MustParsePrefix("0.0.0.0/0")), To(netip.MustParsePrefix("10.0.0.1/32")),
	}
	outputs = []Action{{Port: 2}, {Port: 3, MAC: mac}, {Port: PortController}, {Port: PortLocal}}
	actions = append([]Action{{}, {Grouped: true}, {Grouped: true, Group: 9}}, outputs...)
	port    = Port{Number: 2, MAC: mac, Name: "to-v", Up: true}
	flow    = Flow{Cookie: MarkLeastCost | 5, Table: OwnTable, Priority: 16, Flags: ReportRemoval, Match: network, Action: outputs[1]}
	group   = Group{ID: 9, Buckets: outputs}
)

// transfer encodes a message, cuts it from a stream, checks its header and returns its body.
func transfer(t *testing.T, kind Type, body Body) []byte {
	t.Helper()
	const xid, before, after = 0x01020304, "earlier", "later"
	stream := append(Append([]byte(before), kind, xid, body), after...)
	m, rest, err := Cut(stream[len(before):], MaxLen)
	if err != nil || m == nil || string(rest) != after || m.Version() != Version || m.Type() != kind || m.XID() != xid {
		t.Fatalf("%v: cut % x, leaving %q (%v)", kind, m, rest, err)
	}
	return m.Body()
}

// roundTrip checks that parse returns want for a message's body.
func roundTrip[T any](t *testing.T, kind Type, body Body, parse func([]byte) (T, error), want T) {
	t.Helper()
	if got, err := parse(transfer(t, kind, body)); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%v: got %#v (%v), want %#v", kind, got, err, want)
	}
}

// listRoundTrip sends items in a multipart reply, and returns how many parts that took.
func listRoundTrip[T Body](t *testing.T, topic MultipartType, items []T, parse func([]byte) ([]T, error)) int {
	t.Helper()
	var all []T
	parts := Split(topic, items)
	for i, sent := range parts {
		part, err := ParsePart(transfer(t, MultipartReply, sent))
		got, itemErr := parse(part.Data)
		if err != nil || itemErr != nil || part.Topic != topic || part.More != (i < len(parts)-1) {
			t.Fatalf("part %d of %d has type %d and more=%t (%v, %v)", i+1, len(parts), part.Topic, part.More, err, itemErr)
		}
		all = append(all, got...)
	}
	if !reflect.DeepEqual(all, items) {
		t.Errorf("the %d items of type %d came back changed, as %d items", len(items), topic, len(all))
	}
	return len(parts)
}

func TestMessagesWithPlainBodiesRoundTrip(t *testing.T) {
	for _, kind := range []Type{FeaturesRequest, GetConfigRequest, BarrierRequest, BarrierReply} {
		if body := transfer(t, kind, nil); len(body) != 0 {
			t.Errorf("%v has the body % x", kind, body)
		}
	}
	for _, kind := range []Type{EchoRequest, EchoReply, Experimenter, GetConfigReply, SetConfig} {
		if body := transfer(t, kind, Bytes("data")); string(body) != "data" {
			t.Errorf("%v has the body %q", kind, body)
		}
	}
}

func TestHelloNegotiatesTheVersion(t *testing.T) {
	for _, c := range []struct {
		version byte
		body    Bytes
		want    bool
	}{
		{Version, Greeting(), true},
		{Version, nil, true},
		{Version + 1, nil, true},
		{1, nil, false},
		{Version + 1, Bytes{0, versionBitmap, 0, 8, 0, 0, 0, 1 << (Version + 1)}, false},
		{Version + 1, append(Bytes{0, 9, 0, 5, 1, 0, 0, 0}, Greeting()...), true},
	} {
		hello := Append(nil, Hello, 1, c.body)
		if hello[0] = c.version; Agrees(hello) != c.want {
			t.Errorf("Agrees(% x) is not %t", hello, c.want)
		}
	}
}

func TestErrorsRoundTrip(t *testing.T) {
	request := Message(Append(nil, FlowMod, 1, flow.Change(AddFlow)))
	for _, fault := range []Fault{Incompatible, BadLength, BadOutPort, UnknownInstruction, BadMask, Overlap, UnknownGroup, BadConfigFlags, FixedTables} {
		body := transfer(t, Error, fault.About(request))
		if got := ParseFault(body); got != fault || bytes.Equal(body[4:], request) == (fault == Incompatible) {
			t.Errorf("%v came back as %v, with the data %q", fault, got, body[4:])
		}
	}
}

func TestPortsAndPacketsRoundTrip(t *testing.T) {
	roundTrip(t, FeaturesReply, Datapath(1<<63|5), ParseDatapath, 1<<63|5)
	for _, p := range []Port{port, {Number: PortLocal, Name: strings.Repeat("n", 15)}} {
		roundTrip(t, PortStatus, PortChange(p), ParsePortChange, p)
	}
	for _, frame := range [][]byte{{}, []byte("frame")} {
		in := PacketInBody{Port: 3, Cookie: 77, Frame: frame}
		roundTrip(t, PacketIn, in, ParsePacketIn, in)
		for _, action := range actions {
			out := PacketOutBody{action, frame}
			roundTrip(t, PacketOut, out, ParsePacketOut, out)
		}
	}
}

func TestFlowModsRoundTrip(t *testing.T) {
	for _, match := range matches {
		filter := Filter{Table: AllTables, Match: match, Cookie: 1, CookieMask: 2, OutPort: 3, OutGroup: 4}
		roundTrip(t, MultipartRequest, Part{Topic: AboutFlows, Data: filter.AppendTo(nil)}, func(b []byte) (Filter, error) {
			part, err := ParsePart(b)
			got, filterErr := ParseFilter(part.Data)
			return got, errors.Join(err, filterErr)
		}, filter)
		for _, command := range []FlowCommand{DeleteFlows, DeleteStrict} {
			change := FlowChange{Command: command, Filter: filter, Priority: 5}
			roundTrip(t, FlowMod, change, ParseFlowChange, change)
		}
		for _, action := range actions {
			for _, command := range []FlowCommand{AddFlow, ModifyFlows, ModifyStrict} {
				f := flow
				f.Match, f.Action = match, action
				roundTrip(t, FlowMod, f.Change(command), ParseFlowChange, f.Change(command))
			}
		}
	}
}

func TestGroupModsRoundTrip(t *testing.T) {
	for _, change := range []GroupChange{
		{AddGroup, group}, {AddGroup, Group{ID: LastGroup}}, {ModifyGroup, Group{1, slices.Repeat(outputs[:1], MaxBuckets)}},
		{DeleteGroup, Group{ID: 9}}, {DeleteGroup, Group{ID: AllGroups}},
	} {
		roundTrip(t, GroupMod, change, ParseGroupChange, change)
	}
}

func TestMultipartRepliesRoundTrip(t *testing.T) {
	var flows []Flow
	for _, match := range matches {
		for _, action := range actions {
			flows = append(flows, Flow{Cookie: uint64(len(flows)), Table: OwnTable, Priority: 7, Flags: CheckOverlap, Match: match, Action: action})
		}
	}
	for _, parts := range []int{
		listRoundTrip(t, AboutFlows, slices.Repeat(flows, 50), ParseFlows),
		listRoundTrip(t, AboutGroups, slices.Repeat([]Group{group, {ID: 1}}, 1000), ParseGroups),
		listRoundTrip(t, AboutPorts, slices.Repeat([]Port{port, {Number: 3}}, 1000), ParsePorts),
	} {
		if parts < 2 {
			t.Error("a list of more than 64 KiB was not split")
		}
	}
	if parts := listRoundTrip(t, AboutFlows, nil, ParseFlows); parts != 1 {
		t.Errorf("an empty list took %d parts", parts)
	}
}

// Only a switch sends these bodies and the lab's controller does not read them, so they
// have no parser. The test spells out their fields instead.
func TestBodiesWithoutAParser(t *testing.T) {
	const age, notCounted = "00000003 00000004", "ffffffffffffffff ffffffffffffffff"
	text := func(s string, size int) string {
		return hex.EncodeToString([]byte(s)) + strings.Repeat("00", size-len(s))
	}
	removed := flow
	removed.Age = 3*time.Second + 4
	for _, c := range []struct {
		kind Type
		body Body
		want []string
	}{
		{FlowRemoved, Removal(removed), []string{
			"000000c000000005 0010 02 01", age, "0000 0000", notCounted, // cookie, priority, reason, table, age, timeouts, counters
			"0001 0016 80000a02 0800 80001908 0a010000 ffff0000 0000", // match
		}},
		{MultipartReply, GroupStats{Group{9, outputs[:1]}, 2, removed.Age}, []string{
			"0038 0000 00000009 00000002 00000000", notCounted, age, notCounted, // length, ID, flows, counters, age, one bucket
		}},
		{MultipartReply, Switch("u"), []string{
			text("routelab", 256), text("Linux routes", 256), text("routelab agent", 256), text("none", 32), text("u", 256),
		}},
		{MultipartReply, Table{ID: 1, Name: "own", MaxFlows: 16}, []string{
			"00a8 01 0000000000", text("own", 32), text("", 20), "00000010",
			"0000 000c 00030004 00040004 00000000",  // instructions
			"0002 0004 00000000",                    // next tables
			"0004 0010 00000004 00160004 00190004",  // Write-Actions
			"0006 0010 00000004 00160004 00190004",  // Apply-Actions
			"0008 0010 80000606 80000a02 80001908",  // match fields
			"000a 000c 80000606 80001804 00000000",  // wildcards
			"000c 0008 80000606 000e 0008 80000606", // fields that can be set
		}},
	} {
		if got, want := hex.EncodeToString(transfer(t, c.kind, c.body)), strings.ReplaceAll(strings.Join(c.want, ""), " ", ""); got != want {
			t.Errorf("%T is\n%s, want\n%s", c.body, got, want)
		}
	}
}

func TestCutWaitsForAWholeMessage(t *testing.T) {
	message := Append(nil, EchoRequest, 1, Bytes("data"))
	for size := range message {
		if m, rest, err := Cut(message[:size], MaxLen); m != nil || len(rest) != size || err != nil {
			t.Errorf("%d bytes gave % x, leaving %d (%v)", size, m, len(rest), err)
		}
	}
	for _, length := range []byte{HeaderLen - 1, 101} {
		message[3] = length
		if m, _, err := Cut(message, 100); len(m) != HeaderLen || !errors.Is(err, BadLength) {
			t.Errorf("the length %d gave % x (%v)", length, m, err)
		}
	}
}

// reparse checks that whatever a parser accepts can be encoded, and then parses the same.
func reparse[T any](t *testing.T, data []byte, parse func([]byte) (T, error), encode func(T, []byte) []byte) {
	t.Helper()
	first, err := parse(data)
	if err != nil {
		if _, ok := errors.AsType[Fault](err); !ok {
			t.Errorf("%T: the error %v cannot be sent in an Error message", first, err)
		}
		return
	}
	if second, err := parse(encode(first, nil)); err != nil || !reflect.DeepEqual(first, second) {
		t.Errorf("%#v came back as %#v (%v)", first, second, err)
	}
}

func appendAll[T Body](items []T, b []byte) []byte {
	for _, item := range items {
		b = item.AppendTo(b)
	}
	return b
}

type plainNames struct{ core.Namer }

func (plainNames) PrefixName(p netip.Prefix) string { return p.String() }

// FuzzBodies gives the same bytes to every parser.
func FuzzBodies(f *testing.F) {
	for _, body := range []Body{
		Greeting(), Datapath(1), PortChange(port), port, flow, group, flow.Change(AddFlow), flow.Change(DeleteStrict),
		GroupChange{AddGroup, group}, Everything(AllTables), PacketInBody{1, 2, []byte("frame")}, PacketOutBody{outputs[1], []byte("frame")},
		Split(AboutFlows, []Flow{flow})[0], Split(AboutPorts, []Port{port})[0],
	} {
		f.Add(body.AppendTo(nil))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = slices.Clip(data[:min(len(data), MaxLen-HeaderLen)])
		reparse(t, data, ParseDatapath, Datapath.AppendTo)
		reparse(t, data, ParsePacketIn, PacketInBody.AppendTo)
		reparse(t, data, ParsePacketOut, PacketOutBody.AppendTo)
		reparse(t, data, ParseFlowChange, FlowChange.AppendTo)
		reparse(t, data, ParseGroupChange, GroupChange.AppendTo)
		reparse(t, data, ParsePart, Part.AppendTo)
		reparse(t, data, ParseFilter, Filter.AppendTo)
		reparse(t, data, ParseFlows, appendAll)
		reparse(t, data, ParseGroups, appendAll)
		// Ports are not compared: a parser accepts a name of 16 bytes, which the encoder cuts to 15.
		_, _ = ParsePorts(data)
		for kind := range BarrierReply + 2 {
			m := Message(slices.Clip(Append(nil, kind, 1, Bytes(data))))
			Agrees(m)
			if d := Describe(m, plainNames{}, hex.EncodeToString); d.Summary == "" {
				t.Errorf("%v has no summary", kind)
			}
		}
	})
}

func TestAnOutputNamesItsNextHop(t *testing.T) {
	if got, want := outputs[1].String(), "out of port 3 to 02:00:00:00:00:07"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
