package wire

import (
	"bytes"
	"net/netip"
	"slices"
)

// The types of attribute.
const (
	attrOrigin           = 1
	attrASPath           = 2
	attrNextHop          = 3
	attrMED              = 4
	attrLocalPref        = 5
	attrAtomicAggregate  = 6
	attrAggregator       = 7
	attrCommunities      = 8
	attrOriginator       = 9
	attrClusterList      = 10
	attrReach            = 14
	attrUnreach          = 15
	attrExtCommunities   = 16
	attrAS4Path          = 17
	attrAS4Aggregator    = 18
	attrLargeCommunities = 32
)

// The flags of an attribute.
const (
	optional   = 0x80
	transitive = 0x40
	partial    = 0x20
	longLength = 0x10
)

// Origin says how a route first entered BGP. Lower is better.
type Origin uint8

// The origins.
const (
	OriginIGP Origin = iota
	OriginEGP
	OriginIncomplete
)

func (o Origin) String() string { return [...]string{"igp", "egp", "incomplete"}[o] }

// Attributes describe a path. Their slices are shared, and never changed in place.
type Attributes struct {
	ASPath               ASPath
	NextHop              netip.Addr
	MED, LocalPref       uint32
	HasMED, HasLocalPref bool
	Origin               Origin
	Communities          []Community
	// Originator and ClusterList record a path's way through route reflectors (RFC 4456).
	Originator  netip.Addr
	ClusterList []netip.Addr
	// Others are passed on and not acted upon.
	Others []Attribute
}

// Attribute is one attribute as it is on the wire. An AGGREGATOR has the 4-byte form.
type Attribute struct {
	Flags, Type byte
	Value       []byte
}

// Equal reports whether two paths say the same.
func (a *Attributes) Equal(b *Attributes) bool {
	return a.ASPath.equal(b.ASPath) && a.NextHop == b.NextHop && a.Origin == b.Origin &&
		a.MED == b.MED && a.HasMED == b.HasMED && a.LocalPref == b.LocalPref && a.HasLocalPref == b.HasLocalPref &&
		slices.Equal(a.Communities, b.Communities) && a.Originator == b.Originator && slices.Equal(a.ClusterList, b.ClusterList) &&
		slices.EqualFunc(a.Others, b.Others, func(x, y Attribute) bool { return x.Type == y.Type && bytes.Equal(x.Value, y.Value) })
}

func appendAttribute(b []byte, flags, kind byte, value []byte) []byte {
	if len(value) > 0xff {
		return append(be.AppendUint16(append(b, flags|longLength, kind), uint16(len(value))), value...)
	}
	return append(append(b, flags, kind, byte(len(value))), value...)
}

// append appends all but the next hop of IPv6, which goes with the prefixes.
func (a *Attributes) append(b []byte, as4 bool) []byte {
	var scratch [64]byte
	value := scratch[:0]
	b = append(b, transitive, attrOrigin, 1, byte(a.Origin))
	b = appendAttribute(b, transitive, attrASPath, a.ASPath.append(value, as4))
	if a.NextHop.Is4() {
		b = appendAddr(append(b, transitive, attrNextHop, 4), a.NextHop)
	}
	if a.HasMED {
		b = be.AppendUint32(append(b, optional, attrMED, 4), a.MED)
	}
	if a.HasLocalPref {
		b = be.AppendUint32(append(b, transitive, attrLocalPref, 4), a.LocalPref)
	}
	if len(a.Communities) > 0 {
		for _, community := range a.Communities {
			value = be.AppendUint32(value, uint32(community))
		}
		b, value = appendAttribute(b, optional|transitive, attrCommunities, value), value[:0]
	}
	if a.Originator.IsValid() {
		b = appendAddr(append(b, optional, attrOriginator, 4), a.Originator)
	}
	if len(a.ClusterList) > 0 {
		for _, cluster := range a.ClusterList {
			value = appendAddr(value, cluster)
		}
		b = appendAttribute(b, optional, attrClusterList, value)
	}
	for _, other := range a.Others {
		b = other.append(b, as4)
	}
	if !as4 && slices.ContainsFunc(a.ASPath.Flat(), func(as uint32) bool { return as > 0xffff }) {
		b = appendAttribute(b, optional|transitive, attrAS4Path, a.ASPath.append(nil, true))
	}
	return b
}

func (a Attribute) append(b []byte, as4 bool) []byte {
	if a.Type != attrAggregator || as4 {
		return appendAttribute(b, a.Flags, a.Type, a.Value)
	}
	as := be.Uint32(a.Value)
	b = appendAttribute(b, a.Flags, a.Type, append(appendAS(nil, as, false), a.Value[4:]...))
	if as > 0xffff {
		b = appendAttribute(b, a.Flags, attrAS4Aggregator, a.Value)
	}
	return b
}

func appendAddr(b []byte, addr netip.Addr) []byte {
	all := addr.As16()
	return append(b, all[16-addr.BitLen()/8:]...)
}
