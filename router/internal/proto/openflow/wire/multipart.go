package wire

// Topic says what a multipart message is about (7.3.5).
type Topic uint16

// The topics that an agent answers.
const (
	AboutSwitch   Topic = 0
	AboutFlows    Topic = 1
	AboutGroupUse Topic = 6
	AboutGroups   Topic = 7
	AboutTables   Topic = 12
	AboutPorts    Topic = 13
)

// Part is the body of a MultipartRequest or a MultipartReply.
type Part struct {
	Topic Topic
	// More means that another part follows.
	More bool
	Data []byte
}

// AppendTo implements Body.
func (p Part) AppendTo(b []byte) []byte {
	var flags uint16
	if p.More {
		flags = 1
	}
	return append(pad(be.AppendUint16(be.AppendUint16(b, uint16(p.Topic)), flags), 4), p.Data...)
}

// ParsePart reads the body of a multipart message.
func ParsePart(b []byte) (Part, error) {
	if len(b) < 8 {
		return Part{}, BadLength
	}
	return Part{Topic(be.Uint16(b)), be.Uint16(b[2:])&1 != 0, b[8:]}, nil
}

// Split shares the items of a reply out between as many parts as they need.
func Split[T Body](topic Topic, items []T) []Part {
	const room = MaxLen - HeaderLen - 8
	var parts []Part
	var data []byte
	for _, item := range items {
		before := len(data)
		if data = item.AppendTo(data); len(data) > room {
			parts, data = append(parts, Part{topic, true, data[:before]}), data[before:]
		}
	}
	return append(parts, Part{topic, false, data})
}

// Switch describes a router by its name.
type Switch string

// AppendTo implements Body.
func (name Switch) AppendTo(b []byte) []byte {
	for _, text := range []string{"routelab", "Linux routes", "routelab agent"} {
		b = appendText(b, text, 256)
	}
	return appendText(appendText(b, "none", 32), string(name), 256)
}

// Table describes a flow table, and what its flows may hold.
type Table struct {
	ID       uint8
	Name     string
	MaxFlows uint32
}

// AppendTo encodes the table as an item of a list.
func (t Table) AppendTo(b []byte) []byte {
	const instructions, nextTables, writable, applicable, matchable, omissible, writeFields, applyFields = 0, 2, 4, 6, 8, 10, 12, 14
	start := len(b)
	b = be.AppendUint32(pad(appendText(pad(append(b, 0, 0, t.ID), 5), t.Name, 32), 20), t.MaxFlows)
	property := func(kind byte, ids ...uint32) {
		b = append(b, 0, kind, 0, byte(4+4*len(ids)))
		for _, id := range ids {
			b = be.AppendUint32(b, id)
		}
		b = pad(b, align(4+4*len(ids))-4-4*len(ids))
	}
	actions := []uint32{actionOutput<<16 | 4, actionGroup<<16 | 4, actionSetField<<16 | 4}
	property(instructions, writeActions<<16|4, applyActions<<16|4)
	property(nextTables)
	property(writable, actions...)
	property(applicable, actions...)
	property(matchable, fieldEtherType, fieldDstMasked)
	property(omissible, fieldDst)
	property(writeFields, fieldEtherDst)
	property(applyFields, fieldEtherDst)
	return setLength(b, start, 0)
}
