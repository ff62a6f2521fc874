package wire

import "fmt"

// LSAType is the type of an LSA as a packet gives it, marked with the version.
type LSAType uint32

// The kinds of LSA. The first five are also OSPFv2's types.
const (
	UnknownLSA LSAType = iota
	RouterLSA
	NetworkLSA
	SummaryLSA     // OSPFv3 calls it inter-area-prefix
	ASBRSummaryLSA // and this inter-area-router
	ExternalLSA
	_
	_
	LinkLSA   // a router's addresses on one link, in OSPFv3
	PrefixLSA // intra-area-prefix: those that OSPFv2 has in the first two
)

// An OSPFv3 type says how far the LSA is to be flooded (RFC 5340, A.4.2.1).
const (
	version3     LSAType = 1 << 16
	floodUnknown LSAType = 1 << 15 // the U bit
	scopeShift           = 13
	functionMask LSAType = 1<<scopeShift - 1
)

// Scope is how far an LSA is flooded.
type Scope uint8

// The scopes.
const (
	ScopeLink Scope = iota
	ScopeArea
	ScopeAS
	ScopeNone
)

// Type returns the type that a kind of LSA has in this version.
func (v Version) Type(kind LSAType) LSAType {
	switch {
	case v == V2:
		return kind
	case kind == LinkLSA:
		return version3 | kind
	case kind == ExternalLSA:
		return version3 | LSAType(ScopeAS)<<scopeShift | kind
	}
	return version3 | LSAType(ScopeArea)<<scopeShift | kind
}

// Version returns the version that the type belongs to.
func (t LSAType) Version() Version {
	if t&version3 != 0 {
		return V3
	}
	return V2
}

// Code is the type as it is on the wire.
func (t LSAType) Code() uint16 { return uint16(t) }

// Kind says what the LSA is for, whatever its version.
func (t LSAType) Kind() LSAType {
	kind, v := t&functionMask, t.Version()
	if v.Type(kind) == t && (kind <= ExternalLSA || v == V3 && (kind == LinkLSA || kind == PrefixLSA)) {
		return kind
	}
	return UnknownLSA
}

// Scope says how far the LSA is flooded. OSPFv2 drops one of unknown type.
// OSPFv3 keeps it, and passes it beyond its link if the U bit says so.
func (t LSAType) Scope() Scope {
	switch {
	case t >= RouterLSA && t < ExternalLSA:
		return ScopeArea
	case t == ExternalLSA:
		return ScopeAS
	case t.Version() == V2:
		return ScopeNone
	case t&floodUnknown == 0 && t.Kind() == UnknownLSA:
		return ScopeLink
	}
	return Scope(t >> scopeShift & 3)
}

func (t LSAType) String() string {
	switch kind := t.Kind(); {
	case kind != UnknownLSA:
		return [...]string{"router", "network", "summary", "asbr-summary", "external", LinkLSA - 1: "link", "prefix"}[kind-1]
	case t.Version() == V3:
		return fmt.Sprintf("type-%#04x", t.Code())
	case t == 7:
		return "NSSA"
	case t >= 9 && t <= 11:
		return "opaque"
	}
	return fmt.Sprintf("type-%d", t.Code())
}
