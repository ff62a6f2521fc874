package core

import (
	"net/netip"
	"slices"
)

// Refusals remembers, for one interface, why each router's packets are being
// dropped: the first thing that anyone asks when a neighbour will not come up.
type Refusals []refusal

type refusal struct {
	addr, id netip.Addr
	reason   string
	until    Time
}

// Add notes a reason, in place of any other for that sender. Only OSPF has an id.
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

// Forgive forgets a sender.
func (list *Refusals) Forgive(addr netip.Addr) {
	*list = slices.DeleteFunc(*list, func(r refusal) bool { return r.addr == addr })
}

// Explain adds the reasons to an interface's neighbours, and a row for each sender that is
// not one. It marks every row with its family.
func (list *Refusals) Explain(rows []Neighbor, protocol, iface string, now Time) []Neighbor {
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
