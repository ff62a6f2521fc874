package wire

import (
	"net/netip"
	"time"
)

const (
	version = 4
	// asTrans stands, in a 2-byte field, for an AS number that does not fit.
	asTrans = 23456

	parameterCapabilities = 2

	capabilityFamily  = 1
	capabilityRefresh = 2
	capabilityAS4     = 65
)

// Open is the first message in each direction.
type Open struct {
	AS   uint32
	Hold time.Duration
	ID   netip.Addr
	// Families, Refresh and AS4 are the capabilities that we know (RFC 5492).
	Families     []Family
	Refresh, AS4 bool
}

func narrow(as uint32) uint16 {
	if as > 0xffff {
		return asTrans
	}
	return uint16(as)
}

// AppendCapability appends the capability that offers the family.
func (f Family) AppendCapability(b []byte) []byte {
	return be.AppendUint32(append(b, capabilityFamily, 4), uint32(f))
}

// Append appends the message.
func (o Open) Append(b []byte) []byte {
	var offers []byte
	for _, family := range o.Families {
		offers = family.AppendCapability(offers)
	}
	if o.Refresh {
		offers = append(offers, capabilityRefresh, 0)
	}
	if o.AS4 {
		offers = be.AppendUint32(append(offers, capabilityAS4, 4), o.AS)
	}
	start := len(b)
	b = be.AppendUint16(append(begin(b, TypeOpen), version), narrow(o.AS))
	b = append(be.AppendUint16(b, uint16(o.Hold/time.Second)), o.ID.AsSlice()...)
	b = append(b, byte(2+len(offers)), parameterCapabilities, byte(len(offers)))
	return end(append(b, offers...), start)
}

// ParseOpen reads an OPEN's body, and makes those checks of section 6.2 that need no configuration.
func ParseOpen(body []byte) (Open, *Notification) {
	o := Open{AS: uint32(be.Uint16(body[1:])), Hold: time.Duration(be.Uint16(body[3:])) * time.Second, ID: addr4(body[5:])}
	switch {
	case body[0] != version:
		return o, BadVersion.With(0, version)
	case o.Hold > 0 && o.Hold < 3*time.Second:
		return o, BadHold.With()
	case o.ID.IsUnspecified():
		return o, BadID.With()
	case int(body[9]) != len(body[10:]):
		return o, MalformedOpen.With()
	}
	fault := eachOption(body[10:], func(kind byte, value []byte) *Notification {
		if kind != parameterCapabilities {
			return BadParameter.With()
		}
		return eachOption(value, o.addCapability)
	})
	if o.Families == nil {
		o.Families = []Family{IPv4}
	}
	return o, fault
}

func (o *Open) addCapability(kind byte, value []byte) *Notification {
	switch {
	case (kind == capabilityFamily || kind == capabilityAS4) && len(value) != 4:
		return MalformedOpen.With()
	case kind == capabilityFamily:
		o.Families = append(o.Families, Family(be.Uint32(value))&^0xff00)
	case kind == capabilityAS4:
		o.AS4, o.AS = true, be.Uint32(value)
	case kind == capabilityRefresh:
		o.Refresh = true
	}
	return nil
}

// eachOption walks a list of items that each have a byte of type and a byte of length.
func eachOption(b []byte, each func(kind byte, value []byte) *Notification) *Notification {
	for len(b) > 0 {
		if len(b) < 2 || len(b) < 2+int(b[1]) {
			return MalformedOpen.With()
		}
		size := 2 + int(b[1])
		if fault := each(b[0], b[2:size]); fault != nil {
			return fault
		}
		b = b[size:]
	}
	return nil
}

func addr4(b []byte) netip.Addr { return netip.AddrFrom4([4]byte(b)) }
