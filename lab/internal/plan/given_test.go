package plan

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology/file"
)

func describePorts(p *Plan) (ports []string) {
	for _, port := range p.ports {
		ports = append(ports, fmt.Sprint(p.Nodes[port.Node].Name, " ", port.Name, " ", port.AddrIn(IPv4), " ", port.AddrIn(IPv6)))
	}
	return ports
}

func TestGivenAddressesAndNamesAreUsed(t *testing.T) {
	p := planOf(t, `
ip: dual
links:
- a b
- {ends: [a, b], address: ["", 10.1.0.1/24], name: [to-b, ""]}
- {ends: [{node: a, address: "fd00::2/64"}, b, {node: c, address: [10.0.0.2/29, "fd00::1"], name: eth0}]}
- {ends: [b, c], address: {c: [10.9.0.0/31, "fd01::1/127"]}, name: up}`)
	want := []string{
		"a to-b-2 10.1.1.1/24 2001:db8:a01:100::1/64", "b to-a 10.1.1.2/24 2001:db8:a01:100::2/64",
		"a to-b 10.1.0.2/24 2001:db8:a01::1/64", "b to-a-2 10.1.0.1/24 2001:db8:a01::2/64",
		"a lan1 10.0.0.1/29 fd00::2/64", "b lan1 10.0.0.3/29 fd00::3/64", "c eth0 10.0.0.2/29 fd00::1/64",
		"b up 10.9.0.1/31 fd01::/127", "c up 10.9.0.0/31 fd01::1/127",
	}
	if diff := cmp.Diff(want, describePorts(p)); diff != "" {
		t.Error(diff)
	}
	if got := p.Nodes[0].Addr.String(); got != "10.0.0.8" {
		t.Errorf("the first loopback is %s, and should be the first address after the file's 10.0.0.0/29", got)
	}
}

func TestGivenMACIsUsed(t *testing.T) {
	topo, err := file.Parse("t.yaml", []byte("{ip: 6, links: [a b]}"))
	topo.Links[0].Ends[1].MAC = "00:00:00:00:00:b1"
	port := mustPlan(t, topo, err).Links[0].Ports[1]
	if port.MAC != [6]byte{5: 0xb1} || port.LinkLocal.String() != "fe80::200:ff:fe00:b1" {
		t.Errorf("MAC %x and link-local address %s", port.MAC, port.LinkLocal)
	}
}

func TestBadHandsOnFilesAreRefused(t *testing.T) {
	const first = "links:\n- {ends: [a, b], address: [10.0.1.1/24, 10.0.1.2/24], name: eth0}\n"
	for text, want := range map[string]string{
		first + "- {ends: [a, c], address: [10.0.1.130/25, ~]}":                      ":3: subnet 10.0.1.128/25 overlaps 10.0.1.0/24 on line 2",
		first + "- {ends: [a, c], subnet: 10.0.0.0/16}":                              ":3: subnet 10.0.0.0/16 overlaps 10.0.1.0/24 on line 2",
		first + "- {ends: [a, c], address: [10.0.2.1/24, 10.0.2.1/24]}":              ":3: a and c both have the address 10.0.2.1",
		first + "- {ends: [a, c], address: [10.0.2.1/24, 10.0.2.2/25]}":              ":3: c's address 10.0.2.2/25 is in the subnet 10.0.2.0/25, but",
		first + "- {ends: [a, c], subnet: 10.0.3.0/24, address: [10.0.2.1, ~]}":      "but this link's subnet is 10.0.3.0/24",
		first + "- {ends: [a, c], address: [10.0.2.0/24, ~]}":                        "the address of the subnet itself",
		first + "- {ends: [a, c], address: [10.0.2.3/30, ~]}":                        "the broadcast address",
		first + "- {ends: [a, c], address: [10.0.2.3/32, ~]}":                        "too small for 2 ends; use a /31",
		first + "- {ends: [a, b, c], address: [10.0.2.1/30, ~, ~]}":                  "too small for 3 ends; use a /29",
		first + "- {ends: [a, c], address: [10.0.2.3, ~]}":                           "has no prefix length",
		first + "- {ends: [a, c], address: [127.0.0.2/24, ~]}":                       "which is not routed",
		first + "- {ends: [a, c], address: ['fe80::1/64', ~]}":                       "which is not routed",
		first + "- {ends: [a, c], address: [10.0.2.300/24, ~]}":                      ":3: bad address",
		first + "- {ends: [a, c], address: 10.0.2.1/24}":                             "this link has 2 ends, and address lists 1",
		first + "- {ends: [a, c], address: [[10.0.2.1/24, 10.0.2.2/24], ~]}":         "a has two IPv4 addresses",
		first + "- {ends: [a, c], address: {d: 10.0.2.1/24}}":                        `"d", which is not an end`,
		first + "- {ends: [{node: a, name: x}, c], name: y}":                         "gives name in two places",
		first + "- {ends: [{name: x}, c]}":                                           "this end names no node",
		first + "- {ends: [a, c], name: [ETH0, eth0]}":                               ":3: a already has an interface named ETH0, on line 2",
		first + "- {ends: [a, c], name: [a/b, x]}":                                   ":3: bad interface name",
		first + "- {ends: [a, c], name: sixteen-letters-}":                           "longer than 15",
		first + "- {ends: [a, c], name: lo}":                                         "the kernel keeps the interface name lo",
		first + "- {ends: [a, c], name: [x, y, z]}":                                  "3 names for 2 ends",
		first + "- {ends: [a, c], address: ['fd00::1/64', ~]}":                       ":3: a has the IPv6 address fd00::1/64, but the lab uses only IPv4",
		first + "- {ends: [a, c], address: ['2001:db8:a00:100::9/64', ~]}\nip: dual": ":3: subnet 2001:db8:a00:100::/64 overlaps 2001:db8:a00:100::/64, which the lab chose for the link a-b",
		first + "- {ends: [a, c], address: ['2001:db8:a00:1::9/64', ~]}\nip: dual":   "which the lab chose for a",
		first + "manual: [a, x]":                                                     `:3: no node "x"`,
		first + "hosts: [b]\nmanual: b":                                              ":4: b is a host",
		first + "manual: a\nrouting: sdn":                                            "the controller fills every table",
		first + "manual: a\ncosts: load":                                             "does not measure load",
		first + "manual: a\ndaemon: {command: x}":                                    "a is manual and runs a command",
		first + "addresses: manual\nmanual: a\nrouting: static":                      "b is not manual, and the lab cannot configure routing static",
		first + "addresses: manual\nrouters: {a: {as: 1}, b: {as: 2}}":               "its BGP sessions",
		first + "addresses: manual\ndaemon: bird":                                    "its daemon",
		first + "addresses: manual\nip: dual\nmanual: true\ntunnels: [a b]":          ":6: a tunnel needs",
		first + "judge: path":                                                        `did you mean "paths"`,
	} {
		topo, err := file.Parse("t.yaml", []byte(text))
		if err == nil {
			_, err = New(topo)
		}
		if err == nil || !strings.Contains(err.Error(), want) || exit.StatusOf(err) != exit.BadInput {
			t.Errorf("%s\ngot %v, want bad input with %q", text, err, want)
		}
	}
}

func TestWithAddressesDescribesWhatNodesHave(t *testing.T) {
	p := planOf(t, "{addresses: manual, manual: true, hosts: [h], links: [h a, a b, b c]}")
	on := func(index int, name, prefix string) Address {
		return Address{netip.MustParsePrefix(prefix), index, name}
	}
	const bridge = 3
	observed := p.WithAddresses([][]Address{
		{on(1, "lo", "127.0.0.1/8"), on(20, "to-a", "192.0.2.53/32"), on(20, "to-a", "172.16.0.9/24")},
		{on(21, "to-h", "172.16.0.1/25"), on(22, "to-b", "fe80::1/64"), on(1, "lo", "fd00::a/128")},
		{on(bridge, "br 0", "172.16.1.2/24"), on(bridge, "br 0", "192.0.2.53/32"), on(23, "to-a", "fe80::1/64")},
		nil,
	})
	want := "127.0.0.1 localhost\n::1 localhost\n172.16.0.9 h\n172.16.0.1 a\n172.16.1.2 b\n192.0.2.53 h.to-a\n192.0.2.53 b.br-0\nfd00::a a\n"
	if diff := cmp.Diff(want, strings.ReplaceAll(observed.Hosts(), "\t", " ")); diff != "" {
		t.Error(diff)
	}
	shared := netip.MustParseAddr("192.0.2.53")
	got := fmt.Sprint(observed.Owners(shared), observed.AddrName(shared), " ", observed.AddrName(p.Nodes[3].Addr), " ", observed.Links[0].Subnet,
		" ", observed.PrefixName(netip.MustParsePrefix("172.16.0.0/25")), " ", observed.Nodes[3].IP == 0, observed.PortAt(22).IP == IPv6, observed.PortAt(23).IP == 0)
	if want := "[0 2]192.0.2.53 10.0.0.3 172.16.0.0/24 h-a true true true"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if p.Observed() || p.Nodes[0].Addr.String() != "10.1.0.1" || p.PortAt(20).Addr.String() != "10.1.0.1/24" {
		t.Error("the plan itself has changed")
	}
}

func TestWithThePlannedAddressesNamesStayTheSame(t *testing.T) {
	p := planOf(t, "{ip: dual, hosts: [h], routers: {c: {ip: 6}}, links: [h a, a b, b c]}")
	have := make([][]Address, len(p.Nodes))
	for i, node := range p.Nodes {
		// An extra address comes first, and must not take the place of the planned one.
		have[i] = []Address{{netip.PrefixFrom(embed(node.ID, 99), 128), LoopbackIndex, "lo"}}
		for _, view := range p.Views() {
			if addr := view.Nodes[i].Addr; node.IP.Has(view.IP) && !node.Host {
				have[i] = append(have[i], Address{netip.PrefixFrom(addr, addr.BitLen()), LoopbackIndex, "lo"})
			}
			for _, port := range node.Ports {
				if addr := port.AddrIn(view.IP); addr.IsValid() {
					have[i] = append(have[i], Address{addr, port.Index, port.Name})
				}
			}
		}
	}
	observed := p.WithAddresses(have)
	if diff := cmp.Diff(describePorts(p), describePorts(observed)); diff != "" {
		t.Error(diff)
	}
	for i, node := range p.Nodes {
		if got := observed.Nodes[i]; got.Addr != node.Addr || got.Addr6 != node.Addr6 {
			t.Errorf("%s has %s and %s, want %s and %s", node.Name, got.Addr, got.Addr6, node.Addr, node.Addr6)
		}
	}
}
