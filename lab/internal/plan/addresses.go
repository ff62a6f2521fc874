package plan

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
)

// addressing gives a plan its IPv4 addresses. Those of IPv6 follow from them.
type addressing struct{ *Plan }

// span is the IPv4 addresses from first up to, but not including, end.
type span struct{ first, end uint64 }

// Addresses come from 10.0.0.0/8. The second range of each pool serves only
// when the file's own subnets leave no room in the first.
var (
	loopbackRanges = []span{between("10.0.0.0", "10.1.0.0"), between("172.16.0.0", "172.17.0.0")}
	linkRanges     = []span{between("10.1.0.0", "11.0.0.0"), between("172.17.0.0", "172.32.0.0")}
)

func between(first, end string) span {
	return span{number(netip.MustParseAddr(first)), number(netip.MustParseAddr(end))}
}

func number(addr netip.Addr) uint64 { return uint64(binary.BigEndian.Uint32(addr.AsSlice())) }

func address(n uint64) netip.Addr {
	return netip.AddrFrom4([4]byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)})
}

// pool hands out blocks in rising order, stepping over those that are taken.
type pool struct {
	free  []span
	taken []span // sorted, and not overlapping
}

// next returns a free prefix of the given length.
func (a *pool) next(bits int) (netip.Prefix, bool) {
	size := uint64(1) << (32 - bits)
	for len(a.free) > 0 {
		free := &a.free[0]
		first := (free.first + size - 1) / size * size
		switch {
		case first+size > free.end:
			a.free = a.free[1:]
		case len(a.taken) > 0 && a.taken[0].first < first+size:
			free.first = max(free.first, a.taken[0].end)
			if a.taken[0].end <= free.end {
				a.taken = a.taken[1:]
			}
		default:
			free.first = first + size
			return netip.PrefixFrom(address(first), bits), true
		}
	}
	return netip.Prefix{}, false
}

// nextLoopback passes over x.x.x.0 and x.x.x.255, which do not look like a node's address.
func (a *pool) nextLoopback() (netip.Addr, bool) {
	for {
		prefix, ok := a.next(32)
		if !ok {
			return netip.Addr{}, false
		}
		if last := prefix.Addr().As4()[3]; last != 0 && last != 255 {
			return prefix.Addr(), true
		}
	}
}

// chosenSubnets returns the subnets that the file gives, in order of address.
func (p addressing) chosenSubnets() []span {
	var taken []span
	for _, link := range p.Topology.Links {
		if link.Subnet.IsValid() {
			first := number(link.Subnet.Addr())
			taken = append(taken, span{first, first + 1<<(32-link.Subnet.Bits())})
		}
	}
	slices.SortFunc(taken, func(a, b span) int { return address(a.first).Compare(address(b.first)) })
	return taken
}

func (p addressing) assignAddresses() error {
	assign := p.assignFlat
	if p.Topology.HasSystems() {
		assign = p.assignBySystem
	}
	if !assign(p.chosenSubnets()) {
		return exit.Errorf(exit.BadInput, "%s: the file's subnets leave too few addresses in 10.0.0.0/8 and 172.16.0.0/12; make them smaller", p.Topology.Source)
	}
	for i := range p.Nodes {
		if node := &p.Nodes[i]; node.Host {
			node.Addr = node.Ports[0].Addr.Addr()
		}
	}
	return nil
}

// assignFlat numbers a lab without ASes, and reports whether there was room.
func (p addressing) assignFlat(taken []span) bool {
	subnets, loopbacks := pool{slices.Clone(linkRanges), taken}, pool{slices.Clone(loopbackRanges), taken}
	for l := range p.Links {
		if !p.assignSubnet(l, &subnets, 24) {
			return false
		}
	}
	for i := range p.Nodes {
		if !p.Nodes[i].Host && !p.assignLoopback(i, &loopbacks) {
			return false
		}
	}
	return true
}

// assignSubnet gives a link the file's subnet, or else one from the pool that is no longer than longest.
func (p addressing) assignSubnet(l int, from *pool, longest int) bool {
	subnet, ok := p.Topology.Links[l].Subnet, true
	if !subnet.IsValid() {
		subnet, ok = from.next(min(longest, topology.LongestPrefix(len(p.Links[l].Ports))))
	}
	if ok {
		p.addressLink(l, subnet)
	}
	return ok
}

func (p addressing) assignLoopback(node int, from *pool) bool {
	addr, ok := from.nextLoopback()
	p.Nodes[node].Addr, p.owners[addr] = addr, node
	return ok
}

// macFor returns a MAC that holds its port's address, so that one can be read from the other in a capture.
func macFor(addr netip.Addr) [6]byte {
	ip := addr.As4()
	return [6]byte{0x02, 0x00, ip[0], ip[1], ip[2], ip[3]}
}

// addressLink numbers a link's ends in order.
func (p addressing) addressLink(l int, subnet netip.Prefix) {
	p.Links[l].Subnet, p.subnets[subnet] = subnet, l
	addr := subnet.Addr()
	if subnet.Bits() < 31 {
		addr = addr.Next()
	}
	for _, port := range p.Links[l].Ports {
		port.Addr = netip.PrefixFrom(addr, subnet.Bits())
		port.MAC = macFor(addr)
		p.owners[addr] = port.Node
		addr = addr.Next()
	}
}
