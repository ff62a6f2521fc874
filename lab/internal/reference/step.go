package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// step is what a node does with packets for one destination. With equal-cost
// next hops it may pass some on and drop others.
type step struct {
	next []int
	end  Outcome // or "" if all are passed on
}

func (w *Walker) owns(node int, addr netip.Addr) bool {
	owner, ok := w.plan.NodeOf(addr)
	return ok && owner == node
}

// refuses reports whether a node drops a packet that it is handed, being a host.
func (w *Walker) refuses(node int, dst netip.Addr) bool {
	return w.plan.Nodes[node].Host && !w.owns(node, dst)
}

func (w *Walker) stepAt(node int, dst netip.Addr) step {
	if w.owns(node, dst) {
		return step{end: Delivered}
	}
	return w.forward(node, dst, match(w.tables(node), []netip.Addr{dst}, nil)[0], nil)
}

// match finds the entry in use for each of the sorted addresses, or nil: the
// longest prefix, and of those the lowest metric. It reuses buf.
func match(entries []backend.Entry, addrs []netip.Addr, buf []*backend.Entry) []*backend.Entry {
	best := zeroed(buf, len(addrs))
	for e := range entries {
		entry := &entries[e]
		i, _ := slices.BinarySearchFunc(addrs, entry.Prefix.Addr(), netip.Addr.Compare)
		for ; i < len(addrs) && entry.Prefix.Contains(addrs[i]); i++ {
			old := best[i]
			if old == nil || entry.Prefix.Bits() > old.Prefix.Bits() || entry.Prefix.Bits() == old.Prefix.Bits() && entry.Metric < old.Metric {
				best[i] = entry
			}
		}
	}
	return best
}

// forward sends a packet by a table entry, which may be nil. It reuses buf.
func (w *Walker) forward(node int, dst netip.Addr, entry *backend.Entry, buf []int) step {
	s := step{next: buf[:0]}
	switch {
	case entry == nil:
		s.end = NoRoute
	case len(entry.NextHops) == 0:
		s.end = Discarded
	default:
		for _, hop := range entry.NextHops {
			if next, lost := w.cross(node, dst, hop); lost != "" {
				s.end = lost
			} else if !slices.Contains(s.next, next) {
				s.next = append(s.next, next)
			}
		}
	}
	return s
}

// cross returns the node at the far side of a next hop, or why none is reached.
func (w *Walker) cross(node int, dst netip.Addr, hop backend.NextHop) (next int, lost Outcome) {
	port := w.plan.PortAt(hop.Link)
	if port == nil || port.Node != node {
		return 0, NoNeighbour
	}
	if w.now.Of(port).Carrier != plan.Up {
		return 0, DeadLink
	}
	if hop.Via.IsValid() {
		dst = hop.Via
	}
	// Linux answers ARP for any of its addresses, on whichever interface.
	next, known := w.plan.NodeOf(dst)
	end := w.plan.Topology.Links[port.Link].EndOf(next)
	switch {
	case !known || end < 0 || next == node:
		return 0, NoNeighbour
	case w.now.Ends[port.Link][end].Carrier != plan.Up:
		return 0, DeadLink
	}
	return next, ""
}
