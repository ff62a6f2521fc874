package wire

import (
	"cmp"
	"math"
)

// Architectural constants (appendix B). Ages are in seconds.
const (
	LSAHeaderLen    = 20
	MaxAge          = 3600
	MaxAgeDiff      = 900
	InitialSequence = math.MinInt32 + 1
	MaxSequence     = math.MaxInt32
	// LSInfinity is the metric of a summary or external route that is unreachable.
	LSInfinity = 0xffffff
)

// Key tells one LSA from another, whatever its version (12.1).
type Key struct {
	Type   LSAType
	ID     ID
	Router ID
}

// Compare orders keys for display.
func (k Key) Compare(other Key) int {
	return cmp.Or(cmp.Compare(k.Type.Kind(), other.Type.Kind()), cmp.Compare(k.Type, other.Type), cmp.Compare(k.ID, other.ID), cmp.Compare(k.Router, other.Router))
}

// LSAHeader tells one version of an LSA from another (A.4.1).
type LSAHeader struct {
	Key
	Age uint16
	// Options are in the body in OSPFv3, and so unknown from a header alone.
	Options  Options
	Sequence int32
	Checksum uint16
	Length   uint16
}

// ReadLSAHeader decodes the first LSAHeaderLen bytes of b.
func (v Version) ReadLSAHeader(b []byte) LSAHeader {
	kind, options := LSAType(b[3]), Options(b[2])
	if v == V3 {
		kind, options = version3|LSAType(be.Uint16(b[2:])), 0
	}
	return LSAHeader{
		Age: min(be.Uint16(b), MaxAge), Options: options,
		Key:      Key{Type: kind, ID: readID(b[4:]), Router: readID(b[8:])},
		Sequence: int32(be.Uint32(b[12:])), Checksum: be.Uint16(b[16:]), Length: be.Uint16(b[18:]),
	}
}

// Append encodes the header.
func (h LSAHeader) Append(b []byte) []byte {
	kind := h.Type.Code()
	if h.Type.Version() == V2 {
		kind |= uint16(h.Options) << 8
	}
	b = be.AppendUint16(be.AppendUint16(b, h.Age), kind)
	b = appendIDs(b, h.ID, h.Router, ID(h.Sequence))
	return be.AppendUint16(be.AppendUint16(b, h.Checksum), h.Length)
}

// Recency is positive when h is a newer version than other, negative when it
// is older, and zero when they are the same (13.1).
func (h LSAHeader) Recency(other LSAHeader) int {
	ageGap := int(other.Age) - int(h.Age)
	switch {
	case h.Sequence != other.Sequence:
		return cmp.Compare(h.Sequence, other.Sequence)
	case h.Checksum != other.Checksum:
		return cmp.Compare(h.Checksum, other.Checksum)
	case h.Age == MaxAge || other.Age == MaxAge:
		return -ageGap
	case ageGap > MaxAgeDiff || ageGap < -MaxAgeDiff:
		return ageGap
	}
	return 0
}

// BuildLSA joins a header and a body, and fills in the length and checksum.
func BuildLSA(h LSAHeader, body []byte) []byte {
	h.Length, h.Checksum = uint16(LSAHeaderLen+len(body)), 0
	lsa := append(h.Append(make([]byte, 0, h.Length)), body...)

	// The two check bytes are chosen so that both of Fletcher's sums come to zero.
	c0, c1 := fletcher(lsa)
	x := ((len(lsa)-17)*c0 - c1) % 255
	if x <= 0 {
		x += 255
	}
	y := 510 - c0 - x
	if y > 255 {
		y -= 255
	}
	lsa[16], lsa[17] = byte(x), byte(y)
	return lsa
}

// fletcher returns the two sums of 12.1.7, which cover all but the age.
func fletcher(lsa []byte) (c0, c1 int) {
	var sum, sumOfSums uint64
	for _, b := range lsa[2:] {
		sum += uint64(b)
		sumOfSums += sum
	}
	return int(sum % 255), int(sumOfSums % 255)
}
