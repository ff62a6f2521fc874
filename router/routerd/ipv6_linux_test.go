package main

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

func (m *machine) awaitRoute6(want string, present bool) {
	m.t.Helper()
	m.await(func() string { return m.ip("-6 route") }, want, present)
}

// The addresses are tentative at first, and the links are more than one socket has room to listen on.
func TestIPv6OverManyLinks(t *testing.T) {
	const links = 12
	for _, routing := range []string{"ospf", "rip"} {
		t.Run(routing, func(t *testing.T) {
			t.Parallel()
			config := func(id int, more string) string {
				text := fmt.Sprintf("id: 10.0.0.%d\nip: 6\nrouting: %s\n%s\n", id, routing, more)
				text += "timers: {hello: 1s, retransmit: 200ms, min_interval: 10ms, min_arrival: 1ms, update: 500ms}\ninterfaces:\n  lo: {}\n"
				for i := range links {
					text += fmt.Sprintf("  eth%d: {network: point-to-point}\n", i)
				}
				return text
			}
			a := newMachine(t, routing+"6a", config(1, "static: [{prefix: default, via: 'fe80::2', interface: eth1}, {prefix: 'fd01::/16', discard: true}]"))
			b := newMachine(t, routing+"6b", config(2, ""))
			// Only newer kernels keep this limit for each namespace.
			_ = exec.Command("ip", "netns", "exec", a.name, "sysctl", "net.core.optmem_max=256").Run()
			b.ip("address add fd00::2/128 dev lo")
			a.start()
			b.start()
			for i := range links {
				a.ip(fmt.Sprintf("link add eth%d type veth peer eth%[1]d netns %s", i, b.name))
				for id, m := range []*machine{a, b} {
					m.ip(fmt.Sprintf("link set eth%d addrgenmode none", i))
					m.ip(fmt.Sprintf("link set eth%d up", i))
					m.ip(fmt.Sprintf("address add fe80::%d/64 dev eth%d", id+1, i))
				}
			}
			awaitHops := func(want int) {
				t.Helper()
				a.await(func() string { return fmt.Sprintf("(%d)", strings.Count(a.ip("-6 route show fd00::2"), "via fe80::2")) }, fmt.Sprintf("(%d)", want), true)
			}
			awaitHops(links)
			a.awaitRoute6("default via fe80::2 dev eth1 proto static", true)
			a.awaitRoute6("blackhole fd01::/16", true)
			b.ip("address delete fe80::2/64 dev eth0")
			awaitHops(links - 1)

			t.Log("what a crash left is cleared, and a clean stop leaves nothing")
			a.end(syscall.SIGKILL)
			a.write(config(1, ""))
			a.start()
			a.awaitRoute6("static", false)
			awaitHops(links - 1)
			a.end(syscall.SIGTERM)
			awaitHops(0)
		})
	}
}
