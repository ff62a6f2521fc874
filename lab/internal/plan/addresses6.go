package plan

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/topology"
)

// An IPv6 address is 2001:db8 (RFC 3849) followed by the 32 bits of an IPv4 one:
//
//	router  10.0.0.7      2001:db8:a00:7::1/128
//	link    10.1.2.0/24   2001:db8:a01:200::/64, with ends ::1, ::2, ...
//	AS      10.7.0.0/16   2001:db8:a07::/48
//
// What lies within a prefix in one family does so in the other. So a file's
// ranges, external routes and filters mean the same in both.

func embed(addr netip.Addr, host int) netip.Addr {
	b := addr.As4()
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, b[0], b[1], b[2], b[3], 14: byte(host >> 8), 15: byte(host)})
}

// twin returns the IPv6 prefix that stands for one of a plan that is numbered in IPv4.
func (p *Plan) twin(prefix netip.Prefix) netip.Prefix {
	switch _, link := p.subnets[prefix]; {
	case !prefix.IsValid():
		return prefix
	case prefix.Bits() == 0:
		return netip.PrefixFrom(netip.IPv6Unspecified(), 0)
	case link:
		return netip.PrefixFrom(embed(prefix.Addr(), 0), 64)
	case p.Assigned(prefix):
		return netip.PrefixFrom(embed(prefix.Addr(), 1), 128)
	}
	return netip.PrefixFrom(embed(prefix.Addr(), 0), 32+prefix.Bits())
}

// linkLocal returns the address that the kernel makes for a port: from its
// MAC (RFC 4291, appendix A), or on a tunnel from the IPv4 address of its end (RFC 4213, 3.7).
func (p *Plan) linkLocal(port *Port) netip.Addr {
	if p.Tunnel(port) {
		b := p.Nodes[port.Node].ID.As4()
		return netip.AddrFrom16([16]byte{0xfe, 0x80, 12: b[0], b[1], b[2], b[3]})
	}
	m := port.MAC
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 8: m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
}

// renumber turns a copy of the IPv4 view into IPv6.
func (p *Plan) renumber(from *Plan) {
	p.translate = from.twin
	for l := range p.Links {
		link := &p.Links[l]
		for _, port := range link.Ports {
			port.Addr = netip.PrefixFrom(embed(link.Subnet.Addr(), port.End+1), 64)
			port.Addr6, port.LinkLocal = port.Addr, p.linkLocal(port)
		}
		link.Subnet = from.twin(link.Subnet)
	}
	for i := range p.Nodes {
		p.Nodes[i].Addr = embed(p.Nodes[i].ID, 1)
	}
	for i := range p.Systems {
		p.Systems[i].Prefix = from.twin(p.Systems[i].Prefix)
	}
	t := p.Topology
	t.Areas = slices.Clone(t.Areas)
	for i := range t.Areas {
		t.Areas[i].Ranges = mapped(t.Areas[i].Ranges, from.twin)
	}
	for i := range t.Nodes {
		t.Nodes[i].Externals = mapped(t.Nodes[i].Externals, func(e topology.External) topology.External {
			e.Prefix = from.twin(e.Prefix)
			return e
		})
	}
}

// translated returns what a router announces and filters, in the view's family.
func (p *Plan) translated(s *topology.Speaker) *topology.Speaker {
	if p.translate == nil {
		return s
	}
	rule := func(r topology.Rule) topology.Rule {
		r.Prefix = p.translate(r.Prefix)
		return r
	}
	own := *s
	own.Announces = mapped(s.Announces, p.translate)
	own.Policies = mapped(s.Policies, func(policy topology.Policy) topology.Policy {
		policy.Import, policy.Export = mapped(policy.Import, rule), mapped(policy.Export, rule)
		return policy
	})
	return &own
}

func mapped[S ~[]T, T any](list S, f func(T) T) (result S) {
	for _, item := range list {
		result = append(result, f(item))
	}
	return result
}
