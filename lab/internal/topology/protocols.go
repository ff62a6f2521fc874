package topology

import (
	"encoding/binary"
	"net/netip"
	"strconv"
	"time"
)

// AreaID numbers an OSPF area.
type AreaID uint32

// Backbone is the area that joins the others, and that of a link which names none.
const Backbone AreaID = 0

// AreaOf returns the area whose ID is written like an IPv4 address.
func AreaOf(addr netip.Addr) AreaID { return AreaID(binary.BigEndian.Uint32(addr.AsSlice())) }

// String writes a small ID as a number and a large one like an address.
func (id AreaID) String() string {
	if id <= 0xffff {
		return strconv.Itoa(int(id))
	}
	return id.Addr().String()
}

// Addr returns the ID in the form of an IPv4 address.
func (id AreaID) Addr() netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(id))))
}

// Area holds the settings of an OSPF area.
type Area struct {
	ID AreaID `json:"id"`
	// Stub keeps external routes out, and gives the area a default route instead.
	Stub bool `json:"stub,omitempty"`
	// Ranges each stand, in other areas, for all of this area's prefixes within them.
	Ranges []netip.Prefix `json:"ranges,omitempty"`
	Line   int            `json:"line,omitempty"`
}

// StubDefaultCost is the cost at which a stub area's border routers announce the default route.
const StubDefaultCost = 1

// External is a route from outside OSPF that a router announces.
type External struct {
	Prefix netip.Prefix `json:"prefix"`
	// Type is 1 or 2.
	Type int `json:"type"`
	Cost int `json:"cost"`
	// Via names the host, on a link of the router's, that the route leads to.
	// With none, the router discards the packets.
	Via  string `json:"via,omitempty"`
	Line int    `json:"line,omitempty"`
}

// The Type and Cost of an External that gives none.
const (
	DefaultExternalType = 2
	DefaultExternalCost = 20
)

// Timers are the timers that a file sets, for the whole lab, a link or a
// router. Whatever is zero is left as the wider setting has it.
type Timers struct {
	// Preset is "fast" or "standard", and is given instead of the others.
	Preset string `json:"preset,omitempty"`

	Hello      time.Duration `json:"hello_ns,omitempty"`
	Dead       time.Duration `json:"dead_ns,omitempty"`
	Wait       time.Duration `json:"wait_ns,omitempty"`
	Retransmit time.Duration `json:"retransmit_ns,omitempty"`

	Update  time.Duration `json:"update_ns,omitempty"`
	Timeout time.Duration `json:"timeout_ns,omitempty"`
	Garbage time.Duration `json:"garbage_ns,omitempty"`
}

// The presets of Timers.
const (
	FastTimers     = "fast"
	StandardTimers = "standard"
)

// Auth is the authentication of the whole lab, a link or a router. The zero
// Auth leaves it as the wider setting has it.
type Auth struct {
	// Type is "none", "password", "md5" or "hmac-sha-256".
	Type string `json:"type"`
	Key  string `json:"key,omitempty"`
	ID   int    `json:"id,omitempty"`
	Line int    `json:"line,omitempty"`
}

// Area returns the settings of an area, whether or not the file gives any.
func (t *Topology) Area(id AreaID) Area {
	for _, area := range t.Areas {
		if area.ID == id {
			return area
		}
	}
	return Area{ID: id}
}
