package topology

import (
	"cmp"
	"slices"
)

// IP says which versions of IP a node speaks.
type IP string

// The choices of IP.
const (
	IPv4 IP = "4"
	IPv6 IP = "6"
	Dual IP = "dual"
)

// IPs lists the values of IP.
var IPs = []string{string(IPv4), string(IPv6), string(Dual)}

// MinMTU6 is the least that a link must carry for IPv6 (RFC 8200, 5).
const MinMTU6 = 1280

// TunnelMTU is what is left of an Ethernet's MTU inside an IPv4 header.
const TunnelMTU = DefaultMTU - 20

// IPOf returns what a node speaks: its own choice, or else the topology's.
func (t *Topology) IPOf(node int) IP { return cmp.Or(t.Nodes[node].IP, t.IP, IPv4) }

// Speaks reports whether a node has an address of IPv4, or of IPv6. A host has one
// only on a link where another node speaks the same.
func (t *Topology) Speaks(node int, version IP) bool {
	has := func(node int) bool { return t.IPOf(node) == version || t.IPOf(node) == Dual }
	return has(node) && (!t.Nodes[node].Host || slices.ContainsFunc(t.Links, func(link Link) bool {
		return link.EndOf(node) >= 0 && slices.ContainsFunc(link.Ends, func(end End) bool { return end.Node != node && has(end.Node) })
	}))
}

// HasIPv6 reports whether any node is to speak it.
func (t *Topology) HasIPv6() bool {
	return slices.ContainsFunc(t.Nodes, func(n Node) bool { return cmp.Or(n.IP, t.IP, IPv4) != IPv4 })
}

func (ip *IP) set(text string) error {
	word, err := choose("ip", text, IPs)
	*ip = IP(word)
	return err
}

// applyIP makes every node speak what the flag says.
func (o Overrides) applyIP(t *Topology) error {
	if o.IP == "" {
		return nil
	}
	for i := range t.Nodes {
		t.Nodes[i].IP = ""
	}
	return t.IP.set(o.IP)
}
