package wire

import (
	"fmt"
	"iter"
	"slices"
)

// Hello is the body of a Hello packet (A.3.2).
type Hello struct {
	// Mask is OSPFv2's. In its place OSPFv3 has Port, the sender's number for the interface.
	Mask     uint32
	Port     ID
	Interval uint16 // seconds
	Options  Options
	Priority uint8
	Dead     uint32 // seconds
	// DR and BDR are interface addresses in OSPFv2 and router IDs in OSPFv3, or 0.
	DR, BDR   ID
	Neighbors []ID
}

// ParseHello decodes the body of a Hello packet.
func (v Version) ParseHello(b []byte) (Hello, error) {
	if err := checkList("a Hello", b, 20, 4); err != nil {
		return Hello{}, err
	}
	if v == V3 {
		return Hello{
			Port: readID(b), Priority: b[4], Options: readOptions(b[4:]), Interval: be.Uint16(b[8:]),
			Dead: uint32(be.Uint16(b[10:])), DR: readID(b[12:]), BDR: readID(b[16:]), Neighbors: readIDs(b[20:]),
		}, nil
	}
	return Hello{
		Mask: be.Uint32(b), Interval: be.Uint16(b[4:]), Options: Options(b[6]), Priority: b[7],
		Dead: be.Uint32(b[8:]), DR: readID(b[12:]), BDR: readID(b[16:]), Neighbors: readIDs(b[20:]),
	}, nil
}

// Append encodes the body.
func (h Hello) Append(b []byte, v Version) []byte {
	if v == V3 {
		b = appendOptions(appendIDs(b, h.Port), h.Priority, h.Options)
		b = be.AppendUint16(be.AppendUint16(b, h.Interval), uint16(h.Dead))
	} else {
		b = be.AppendUint16(be.AppendUint32(b, h.Mask), h.Interval)
		b = be.AppendUint32(append(b, byte(h.Options), h.Priority), h.Dead)
	}
	return appendIDs(appendIDs(b, h.DR, h.BDR), h.Neighbors...)
}

// The flags of a Database Description packet.
const (
	FlagMaster = 1 << iota
	FlagMore
	FlagInit
)

// Description is the body of a Database Description packet (A.3.3).
type Description struct {
	MTU      uint16
	Options  Options
	Flags    uint8
	Sequence uint32
	Headers  Headers
}

// ParseDescription decodes the body of a Database Description packet.
func (v Version) ParseDescription(b []byte) (Description, error) {
	if err := checkList("a Database Description", b, v.DescriptionLen(), LSAHeaderLen); err != nil {
		return Description{}, err
	}
	if v == V3 {
		return Description{Options: readOptions(b), MTU: be.Uint16(b[4:]), Flags: b[7] & 7, Sequence: be.Uint32(b[8:]), Headers: b[12:]}, nil
	}
	return Description{MTU: be.Uint16(b), Options: Options(b[2]), Flags: b[3] & 7, Sequence: be.Uint32(b[4:]), Headers: b[8:]}, nil
}

// Append encodes the body.
func (d Description) Append(b []byte, v Version) []byte {
	if v == V3 {
		b = append(be.AppendUint16(appendOptions(b, 0, d.Options), d.MTU), 0, d.Flags)
	} else {
		b = append(be.AppendUint16(b, d.MTU), byte(d.Options), d.Flags)
	}
	return append(be.AppendUint32(b, d.Sequence), d.Headers...)
}

// Headers is a list of encoded LSA headers.
type Headers []byte

// All yields each header.
func (h Headers) All(v Version) iter.Seq[LSAHeader] {
	return func(yield func(LSAHeader) bool) {
		for b := range slices.Chunk(h, LSAHeaderLen) {
			if !yield(v.ReadLSAHeader(b)) {
				return
			}
		}
	}
}

// ParseAck decodes the body of a Link State Acknowledgment packet (A.3.6).
func ParseAck(b []byte) (Headers, error) {
	return b, checkList("an acknowledgment", b, 0, LSAHeaderLen)
}

// RequestLen is the size of one entry of a Link State Request packet.
const RequestLen = 12

// ParseRequest decodes the body of a Link State Request packet (A.3.4).
func (v Version) ParseRequest(b []byte) ([]Key, error) {
	if err := checkList("a request", b, 0, RequestLen); err != nil {
		return nil, err
	}
	var keys []Key
	for entry := range slices.Chunk(b, RequestLen) {
		kind := LSAType(be.Uint32(entry))
		if v == V3 {
			kind = version3 | kind&0xffff
		} else if kind > 255 {
			return nil, fmt.Errorf("LSA type %d is unknown", kind)
		}
		keys = append(keys, Key{Type: kind, ID: readID(entry[4:]), Router: readID(entry[8:])})
	}
	return keys, nil
}

// AppendRequest encodes one entry of a Link State Request packet.
func AppendRequest(b []byte, key Key) []byte {
	return appendIDs(b, ID(key.Type.Code()), key.ID, key.Router)
}

// ParseUpdate splits the body of a Link State Update packet (A.3.5) into its
// LSAs, which it appends to lsas. It checks only their lengths.
func ParseUpdate(b []byte, lsas [][]byte) ([][]byte, error) {
	if len(b) < 4 {
		return nil, fmt.Errorf("an update cannot be %d bytes long", len(b))
	}
	count := be.Uint32(b)
	b = b[4:]
	for i := range count {
		if len(b) < LSAHeaderLen {
			return nil, fmt.Errorf("the update claims %d LSAs but holds %d", count, i)
		}
		length := int(be.Uint16(b[18:]))
		if length < LSAHeaderLen || length > len(b) {
			return nil, fmt.Errorf("an LSA claims %d bytes but there are %d", length, len(b))
		}
		lsas, b = append(lsas, b[:length]), b[length:]
	}
	return lsas, nil
}

// BeginUpdate starts the body of an update after its packet header.
func BeginUpdate(packet []byte) []byte { return append(packet, 0, 0, 0, 0) }

// AppendLSA adds an LSA with the given age to an update packet, and counts it.
func AppendLSA(packet, lsa []byte, age uint16) []byte {
	count := packet[Version(packet[0]).HeaderLen():]
	be.PutUint32(count, be.Uint32(count)+1)
	return append(be.AppendUint16(packet, age), lsa[2:]...)
}
