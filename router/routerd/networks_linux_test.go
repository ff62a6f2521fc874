package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// startBIRD runs BIRD on the machine with one protocol, whose routes go to the kernel.
func (m *machine) startBIRD(protocol string) {
	if _, err := exec.LookPath("bird"); err != nil && os.Getenv("CI") == "" {
		m.t.Skip("BIRD is not installed")
	}
	m.write(`router id 10.0.0.2; protocol device {}
		protocol direct { ipv4; ipv6; interface "lo"; }
		protocol kernel { ipv4 { export where source != RTS_DEVICE; }; }
		` + protocol)
	if out, err := exec.Command("bird", "-p", "-c", m.config).CombinedOutput(); err != nil {
		m.t.Fatalf("%v: %s", err, out)
	}
	m.daemon = exec.Command("ip", "netns", "exec", m.name, "bird", "-f", "-c", m.config, "-s", m.log+".ctl")
	if err := m.daemon.Start(); err != nil {
		m.t.Fatal(err)
	}
}

func (m *machine) state() string {
	out, _ := m.command("--state").Output()
	return string(out)
}

func plainConfig(id int, routing string) string {
	return strings.Replace(quickConfig(id, routing), "auth: {key: secret}\n", "", 1)
}

func TestRoutesThatOthersChangeAreRestored(t *testing.T) {
	t.Parallel()
	const config = "ip: dual\nrouting: none\nstatic: [{prefix: 192.0.2.0/24, via: 10.9.0.2}, {prefix: 'fd01::/16', discard: true}]"
	a, b := newMachine(t, "restorea", config), newMachine(t, "restoreb", "")
	connect(a, b)
	a.start()
	const route = "192.0.2.0/24 via 10.9.0.2 dev eth0 proto static"
	a.awaitRoute(route, true)
	a.ip("route add 198.51.100.0/24 via 10.9.0.2")
	a.ip("route delete 198.51.100.0/24")
	if state := a.state(); !strings.Contains(state, "routes_written") || strings.Contains(state, "route_restorations") {
		t.Errorf("nobody has touched our routes, but:\n%s", state)
	}
	for _, change := range []string{"route delete 192.0.2.0/24", "route replace 192.0.2.0/24 via 10.9.0.3 metric 24", "-6 route delete fd01::/16"} {
		a.ip(change)
		a.awaitRoute(route, true)
		a.awaitRoute6("blackhole fd01::/16", true)
	}
	a.awaitLog("restoring it")
}

func TestALinkWithAPeerAddress(t *testing.T) {
	for name, protocol := range map[string]string{
		"ospf":     "",
		"rip":      "",
		"ospfbird": `protocol ospf { ipv4 { export all; }; area 0 { interface "eth0" { hello 1; dead 4; retransmit 2; }; }; }`,
		"ripbird":  `protocol rip { ipv4 { export all; }; interface "eth0" { update time 1; }; }`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			routing := strings.TrimSuffix(name, "bird")
			a := newMachine(t, name+"pa", plainConfig(1, routing)+"static: [{prefix: 192.0.2.0/24, via: 172.16.5.2}]")
			b := newMachine(t, name+"pb", plainConfig(2, routing))
			a.ip("link add eth0 type veth peer eth0 netns " + b.name)
			a.ip("address add 10.9.0.1 peer 172.16.5.2 dev eth0")
			b.ip("address add 172.16.5.2 peer 10.9.0.1 dev eth0")
			for i, m := range []*machine{a, b} {
				m.ip(fmt.Sprintf("address add 10.0.0.%d/32 dev lo", i+1))
				m.ip("link set eth0 up")
			}
			if a.start(); protocol == "" {
				b.start()
			} else {
				b.startBIRD(protocol)
			}
			a.awaitRoute("10.0.0.2 via 172.16.5.2 dev eth0 proto "+routing, true)
			a.awaitRoute("192.0.2.0/24 via 172.16.5.2 dev eth0", true)
			b.awaitRoute("10.0.0.1 via 10.9.0.1 dev eth0", true)
			if log := a.logged(); strings.Contains(log, "refused") {
				t.Error(log)
			}
		})
	}
}

func TestBGPAndIPv6OverPeerAddresses(t *testing.T) {
	t.Parallel()
	const config = "id: 10.0.0.%d\nip: dual\nrouting: none\nbgp: {as: %[1]d, retry: 200ms, announce: [192.0.%[1]d.0/24, 'fd0%[1]d::/16'], " +
		"neighbors: {10.%d.0.1: {as: %[2]d}, 'fd9%[2]d::1': {as: %[2]d}}}"
	a, b := newMachine(t, "bgppa", fmt.Sprintf(config, 1, 2)), newMachine(t, "bgppb", fmt.Sprintf(config, 2, 1))
	a.ip("link add eth0 type veth peer eth0 netns " + b.name)
	for i, m := range []*machine{a, b} {
		m.ip("link set eth0 up")
		m.ip(fmt.Sprintf("address add 10.%d.0.1 peer 10.%d.0.1 dev eth0", i+1, 2-i))
		m.ip(fmt.Sprintf("address add fd9%d::1 peer fd9%d::1 dev eth0 nodad", i+1, 2-i))
		m.start()
	}
	a.awaitRoute("192.0.2.0/24 via 10.2.0.1 dev eth0 proto bgp", true)
	a.awaitRoute6("fd02::/16 via fd92::1 dev eth0 proto bgp", true)
}

// b is an area border router, and its loopback is in the backbone.
func TestLoJoinsTheRoutersLowestArea(t *testing.T) {
	t.Parallel()
	inArea := func(id int, interfaces string) string {
		return strings.Replace(quickConfig(id, "ospf"), "{lo: {}, eth0: {}}", interfaces, 1)
	}
	a, b := newMachine(t, "loa", inArea(1, "{lo: {}, eth0: {area: 1}}")), newMachine(t, "lob", inArea(2, "{lo: {area: 0}, eth0: {area: 1}}"))
	connect(a, b)
	b.ip("address add 10.0.0.2/32 dev lo")
	a.ip("address add 10.0.0.1/32 dev lo")
	a.start()
	b.start()
	a.awaitRoute("10.0.0.2 via 10.9.0.2", true)
	b.awaitLog("no link to the backbone")
	if log := a.logged(); strings.Contains(log, "backbone") {
		t.Error(log)
	}
}

func TestANeighbourWithTwoInterfacesOnOneLAN(t *testing.T) {
	t.Parallel()
	a, b := newMachine(t, "twoa", "ip: dual\n"+plainConfig(1, "ospf")), newMachine(t, "twob", "")
	a.ip("link add eth0 up type bridge")
	a.ip("address add 10.9.0.1/24 dev eth0")
	// Each interface must answer ARP only for its own address.
	if out, err := exec.Command("ip", "netns", "exec", b.name, "sysctl", "net.ipv4.conf.all.arp_ignore=1").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for i := range 2 {
		a.ip(fmt.Sprintf("link add port%d up master eth0 type veth peer eth%[1]d netns %s", i, b.name))
		b.ip(fmt.Sprintf("address add 10.9.0.%d/24 dev eth%d", i+2, i))
		b.ip(fmt.Sprintf("link set eth%d up", i))
	}
	b.ip("address add 10.0.0.2/32 dev lo")
	a.start()
	const area = `area 0 { interface "eth*" { hello 1; dead 4; wait 2; retransmit 2; priority 0; }; };`
	b.startBIRD(`protocol ospf v2 { ipv4 { export all; }; ` + area + ` } protocol ospf v3 { ` + area + ` }`)
	for _, via := range []string{"10.9.0.2", "10.9.0.3"} {
		a.await(func() string { return a.ip("route show 10.0.0.2") }, "via "+via, true)
	}
	a.awaitLog("OSPFv3 neighbor Full")
	a.awaitLog("the same router is already our neighbour")
	if state := a.state(); strings.Count(state, `"Full"`) != 3 || strings.Contains(state, "ospf_adjacencies_lost") {
		t.Errorf("want two adjacencies in OSPFv2 and one in OSPFv3, and none lost:\n%s\n%s", state, a.logged())
	}
}

func TestALimitIsLoggedAndCanBeRaised(t *testing.T) {
	for routing, key := range map[string]string{"ospf": "lsas", "rip": "rip_prefixes"} {
		t.Run(routing, func(t *testing.T) {
			t.Parallel()
			a, b := newMachine(t, routing+"la", plainConfig(1, routing)+"limits: {"+key+": 10}"), newMachine(t, routing+"lb", "")
			connect(a, b)
			for i := range 30 {
				b.ip(fmt.Sprintf("address add 10.7.0.%d/32 dev lo", i))
			}
			a.start()
			b.startBIRD(map[string]string{
				"ospf": `protocol ospf { ipv4 { export all; }; area 0 { interface "eth0" { hello 1; dead 4; wait 2; retransmit 2; }; }; }`,
				"rip":  `protocol rip { ipv4 { export all; }; interface "eth0" { update time 1; }; }`,
			}[routing])
			count := func() string { return fmt.Sprintf("(%d)", strings.Count(a.ip("route"), "10.7.0.")) }
			a.awaitLog("raise limits." + key)
			a.await(count, "(10)", true)
			a.reload(plainConfig(1, routing), `"msg":"reloaded"`)
			a.await(count, "(30)", true)
		})
	}
}
