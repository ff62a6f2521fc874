package wire

import (
	"net/netip"

	"routelab/router/internal/core"
)

// The kinds of frame that a flow can match.
const (
	EtherIPv4 = 0x0800
	EtherLLDP = 0x88cc
)

// The headers of match fields: class, field, whether a mask follows, and length (7.2.3.2).
const (
	fieldInPort    = 0x8000<<16 | 0<<9 | 4
	fieldEtherDst  = 0x8000<<16 | 3<<9 | 6
	fieldEtherType = 0x8000<<16 | 5<<9 | 2
	fieldDst       = 0x8000<<16 | 12<<9 | 4
	fieldDstMasked = 0x8000<<16 | 12<<9 | 1<<8 | 8
)

const matchOXM = 1

// Match says which packets a flow is for. A field that is zero matches all.
type Match struct {
	InPort    uint32
	EtherType uint16
	// Dst is valid exactly when EtherType is EtherIPv4.
	Dst netip.Prefix
}

// To returns the match for the packets that are bound for a prefix.
func To(prefix netip.Prefix) Match { return Match{EtherType: EtherIPv4, Dst: prefix} }

// Covers reports whether m matches every packet that the other does.
func (m Match) Covers(other Match) bool {
	return m.InPort == 0 && (m.EtherType == 0 || m.EtherType == other.EtherType) &&
		(!m.Dst.IsValid() || m.Dst.Bits() <= other.Dst.Bits() && m.Dst.Contains(other.Dst.Addr()))
}

func (m Match) appendTo(b []byte) []byte {
	start := len(b)
	b = append(b, 0, matchOXM, 0, 0)
	if m.InPort != 0 {
		b = be.AppendUint32(be.AppendUint32(b, fieldInPort), m.InPort)
	}
	if m.EtherType != 0 {
		b = be.AppendUint16(be.AppendUint32(b, fieldEtherType), m.EtherType)
	}
	if m.Dst.IsSingleIP() {
		b = be.AppendUint32(be.AppendUint32(b, fieldDst), core.Uint32(m.Dst.Addr()))
	} else if m.Dst.Bits() > 0 {
		b = be.AppendUint32(be.AppendUint32(be.AppendUint32(b, fieldDstMasked), core.Uint32(m.Dst.Addr())), core.Mask(m.Dst))
	}
	length := len(b) - start
	return pad(setLength(b, start, 2), align(length)-length)
}

func cutMatch(data []byte) (m Match, rest []byte, err error) {
	item, rest, ok := cutItem(data, 2, 4)
	if !ok {
		return m, nil, BadMatchLength
	} else if be.Uint16(item) != matchOXM {
		return m, nil, BadMatchType
	}
	for fields := item[4:]; len(fields) > 0; fields = fields[4+int(fields[3]):] {
		if len(fields) < 4 || len(fields) < 4+int(fields[3]) {
			return m, nil, BadMatchLength
		}
		if err := m.set(be.Uint32(fields), fields[4:]); err != nil {
			return m, nil, err
		}
	}
	if m.Dst.IsValid() && m.EtherType != EtherIPv4 {
		return m, nil, BadPrerequisite
	} else if m.EtherType == EtherIPv4 && !m.Dst.IsValid() {
		m.Dst = core.IPv4.Default()
	}
	return m, rest, nil
}

func (m *Match) set(field uint32, value []byte) error {
	old := *m
	switch field {
	case fieldInPort:
		if m.InPort = be.Uint32(value); m.InPort == 0 {
			return BadValue
		}
		return once(old.InPort != 0)
	case fieldEtherType:
		if m.EtherType = be.Uint16(value); m.EtherType == 0 {
			return BadValue
		}
		return once(old.EtherType != 0)
	case fieldDst:
		m.Dst = netip.PrefixFrom(core.Addr4(be.Uint32(value)), 32)
	case fieldDstMasked:
		addr, mask := be.Uint32(value), be.Uint32(value[4:])
		var err error
		if m.Dst, err = core.Prefix4(addr, mask); err != nil {
			return BadAddressMask
		} else if addr&^mask != 0 {
			return BadWildcards
		}
	default:
		if field>>9 == fieldDst>>9 || field>>9 == fieldEtherType>>9 {
			return BadMask
		}
		return BadField
	}
	return once(old.Dst.IsValid())
}

func once(seen bool) error {
	if seen {
		return DuplicateField
	}
	return nil
}
