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

// SpeaksIPv6 reports whether any node does.
func (t *Topology) SpeaksIPv6() bool {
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
