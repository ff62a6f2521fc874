package wire

import (
	"errors"
	"net/netip"
)

// Session is what the meaning of an UPDATE's bytes depends on.
type Session struct{ AS4, External bool }

// Reach is some prefixes that have one next hop.
type Reach struct {
	NextHop  netip.Addr
	Prefixes []netip.Prefix
}

// Update announces prefixes that share their attributes, and withdraws others.
type Update struct {
	Withdrawn []netip.Prefix
	// Attributes has no NextHop. The prefixes at the end of the message have
	// one, and those of the multiprotocol attribute another.
	Attributes   Attributes
	Plain, Multi Reach
	// Fault says what is wrong with the attributes. The announced prefixes are
	// then to be treated as withdrawn, and the session goes on (RFC 7606).
	Fault error
}

// Parse reads an UPDATE's body into u, whose lists of prefixes it reuses. It
// fails only when it cannot tell which prefixes the message is about.
func (u *Update) Parse(body []byte, session Session) *Notification {
	*u = Update{Withdrawn: u.Withdrawn[:0], Plain: Reach{Prefixes: u.Plain.Prefixes[:0]}, Multi: Reach{Prefixes: u.Multi.Prefixes[:0]}}
	withdrawn, rest, ok := cutField(body)
	attributes, announced, ok2 := cutField(rest)
	if !ok || !ok2 {
		return MalformedAttributes.With()
	}
	if !parsePrefixes(&u.Withdrawn, withdrawn, IPv4) || !parsePrefixes(&u.Plain.Prefixes, announced, IPv4) {
		return BadPrefix.With()
	}
	r := reader{Update: u, Session: session}
	if fault := r.readAll(attributes); fault != nil {
		return fault
	}
	switch plain, multi := len(u.Plain.Prefixes) > 0, len(u.Multi.Prefixes) > 0; {
	case u.Fault != nil && !plain && !r.seen[attrReach] && !r.seen[attrUnreach]:
		return MalformedAttributes.With() // the prefixes may be hidden in the damage (RFC 7606, 5.2)
	case u.Fault == nil && ((plain || multi) && (!r.seen[attrOrigin] || !r.seen[attrASPath]) || plain && !r.seen[attrNextHop]):
		u.Fault = errors.New("it lacks an origin, an AS path or a next hop")
	}
	return nil
}

// cutField splits off a field that follows its 2-byte length.
func cutField(b []byte) (field, rest []byte, ok bool) {
	if len(b) < 2 || len(b) < 2+int(be.Uint16(b)) {
		return nil, nil, false
	}
	size := 2 + int(be.Uint16(b))
	return b[2:size], b[size:], true
}

func parsePrefixes(list *[]netip.Prefix, b []byte, family Family) (ok bool) {
	for len(b) > 0 {
		var bytes [16]byte
		bits, size := int(b[0]), 1+(int(b[0])+7)/8
		if len(b) < size {
			return false
		}
		copy(bytes[:], b[1:size])
		addr := netip.AddrFrom16(bytes)
		if family == IPv4 {
			addr = addr4(bytes[:])
		}
		prefix, err := addr.Prefix(bits)
		if err != nil {
			return false
		}
		*list, b = append(*list, prefix), b[size:]
	}
	return true
}

// appendPrefixes appends as many as leave b no longer than limit, and returns the rest.
func appendPrefixes(b []byte, prefixes []netip.Prefix, limit int) ([]byte, []netip.Prefix) {
	for i, prefix := range prefixes {
		size := len(b) + 1 + (prefix.Bits()+7)/8
		if size > limit {
			return b, prefixes[i:]
		}
		b = appendAddr(append(b, byte(prefix.Bits())), prefix.Addr())[:size]
	}
	return b, nil
}

// fillLength writes into the two bytes at an offset how many follow them.
func fillLength(b []byte, at int) { be.PutUint16(b[at:], uint16(len(b)-at-2)) }

// AppendAnnouncements appends the fewest UPDATEs that announce the prefixes,
// which are of the next hop's family. It appends none, and reports false, if
// the attributes are too long to leave room for a prefix.
func AppendAnnouncements(b []byte, a *Attributes, prefixes []netip.Prefix, as4 bool) ([]byte, bool) {
	const overhead = HeaderLen + 4 + 25 + 17 // lengths, the multiprotocol attribute, and the longest prefix
	var scratch [128]byte
	attributes := a.append(scratch[:0], as4)
	if len(attributes) > MaxLen-overhead {
		return b, false
	}
	for len(prefixes) > 0 {
		start := len(b)
		b = append(begin(b, TypeUpdate), 0, 0, 0, 0)
		lengthAt := len(b) - 2
		if a.NextHop.Is4() {
			b = append(b, attributes...)
			fillLength(b, lengthAt)
			b, prefixes = appendPrefixes(b, prefixes, start+MaxLen)
		} else {
			b = IPv6.append(append(b, optional|longLength, attrReach, 0, 0))
			b = append(appendAddr(append(b, 16), a.NextHop), 0)
			b, prefixes = appendPrefixes(b, prefixes, start+MaxLen-len(attributes))
			fillLength(b, lengthAt+4)
			b = append(b, attributes...)
			fillLength(b, lengthAt)
		}
		b = end(b, start)
	}
	return b, true
}

// AppendWithdrawals appends the fewest UPDATEs that withdraw the prefixes, which are of one family.
func AppendWithdrawals(b []byte, prefixes []netip.Prefix) []byte {
	for len(prefixes) > 0 {
		start := len(b)
		b = append(begin(b, TypeUpdate), 0, 0)
		if prefixes[0].Addr().Is4() {
			b, prefixes = appendPrefixes(b, prefixes, start+MaxLen-2)
			fillLength(b, start+HeaderLen)
			b = append(b, 0, 0)
		} else {
			b = IPv6.append(append(b, 0, 0, optional|longLength, attrUnreach, 0, 0))
			b, prefixes = appendPrefixes(b, prefixes, start+MaxLen)
			fillLength(b, start+HeaderLen+2)
			fillLength(b, start+HeaderLen+6)
		}
		b = end(b, start)
	}
	return b
}
