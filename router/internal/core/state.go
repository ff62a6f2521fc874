package core

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Neighbor is another router heard on a link.
type Neighbor struct {
	// IPv6 marks what belongs to OSPFv3 or RIPng, where Addr is link-local.
	IPv6 bool `json:"ipv6,omitempty"`

	Protocol  string     `json:"protocol"`
	Interface string     `json:"interface"`
	Addr      netip.Addr `json:"address"`
	// ID is the OSPF router ID.
	ID netip.Addr `json:"id,omitzero"`
	// State is the OSPF neighbour state, or "Up" under distance vector.
	State string `json:"state"`
	// Role is "DR", "BDR" or "DROther" on an OSPF LAN.
	Role string `json:"role,omitempty"`
	// Reason says why the neighbour's packets are refused, if they are.
	Reason string `json:"reason,omitempty"`
	// Expires is how much longer the neighbour may stay silent.
	Expires Time `json:"expires_ns"`
}

// Description is a routing packet in words.
type Description struct {
	// Type names the kind of message, such as "OSPF Hello" or "RIP Response".
	Type    string   `json:"type"`
	Summary string   `json:"summary"`
	Details []string `json:"details,omitempty"`
}

// Namer turns addresses and prefixes into the names that people know them by.
type Namer interface {
	AddrName(netip.Addr) string
	PrefixName(netip.Prefix) string
}

// Refusals remembers, for one interface, why each router's packets are being dropped. This
// tells a user why a neighbour does not come up.
type Refusals []refusal

type refusal struct {
	addr, id netip.Addr
	reason   string
	until    Time
}

// Add records a reason, and replaces any earlier one for that sender. id is invalid if the
// protocol has no router IDs.
func (list *Refusals) Add(addr, id netip.Addr, reason string, until Time) {
	const most = 64 // so that forged senders cannot fill the memory
	at := slices.IndexFunc(*list, func(r refusal) bool { return r.addr == addr })
	if at < 0 {
		if len(*list) == most {
			*list = slices.Delete(*list, 0, 1)
		}
		at, *list = len(*list), append(*list, refusal{})
	}
	(*list)[at] = refusal{addr, id, reason, until}
}

// Remove forgets a sender.
func (list *Refusals) Remove(addr netip.Addr) {
	*list = slices.DeleteFunc(*list, func(r refusal) bool { return r.addr == addr })
}

// AddReasons adds the reasons to the rows of an interface's neighbours. It adds a row for
// each refused sender that is not a neighbour, and marks every row with its family.
func (list *Refusals) AddReasons(rows []Neighbor, protocol, iface string, now Time) []Neighbor {
	for _, r := range *list {
		if now >= r.until {
			continue
		}
		at := slices.IndexFunc(rows, func(n Neighbor) bool { return n.Addr == r.addr })
		if at < 0 {
			at = len(rows)
			rows = append(rows, Neighbor{Protocol: protocol, Interface: iface, Addr: r.addr, ID: r.id, State: "Down", Expires: r.until - now})
		}
		rows[at].Reason = r.reason
	}
	for i := range rows {
		rows[i].IPv6 = rows[i].Addr.Is6()
	}
	return rows
}

// Abridge joins the first few items for a one-line summary. If there are no items, it
// returns the text none.
func Abridge(items []string, none string) string {
	const most = 8
	switch {
	case len(items) == 0:
		return none
	case len(items) > most:
		return fmt.Sprintf("%s and %d more", strings.Join(items[:most], ", "), len(items)-most)
	}
	return strings.Join(items, ", ")
}
