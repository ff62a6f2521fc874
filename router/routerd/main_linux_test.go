package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// TestMain lets the test binary stand in for routerd.
func TestMain(m *testing.M) {
	if os.Getenv("BE_ROUTERD") != "" {
		main()
		return
	}
	m.Run()
}

// machine is a network namespace with a routerd in it.
type machine struct {
	t                 *testing.T
	name, config, log string
	daemon            *exec.Cmd
}

func newMachine(t *testing.T, name, config string) *machine {
	if testing.Short() || os.Geteuid() != 0 && os.Getenv("CI") == "" {
		t.Skip("making a network namespace takes root")
	}
	dir := t.TempDir()
	m := &machine{t: t, name: fmt.Sprintf("routerd%d%s", os.Getpid(), name), config: filepath.Join(dir, "yaml"), log: filepath.Join(dir, "log")}
	if out, err := exec.Command("ip", "netns", "add", m.name).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	t.Cleanup(func() {
		m.end(syscall.SIGKILL)
		_ = exec.Command("ip", "netns", "delete", m.name).Run()
	})
	m.ip("link set lo up")
	m.write(config)
	return m
}

func (m *machine) ip(args string) string {
	m.t.Helper()
	out, err := exec.Command("ip", append([]string{"-n", m.name}, strings.Fields(args)...)...).CombinedOutput()
	if err != nil {
		m.t.Fatalf("ip %s: %v: %s", args, err, out)
	}
	return string(out)
}

func (m *machine) write(config string) {
	if err := os.WriteFile(m.config, []byte(config), 0o600); err != nil {
		m.t.Fatal(err)
	}
}

func (m *machine) command(args ...string) *exec.Cmd {
	cmd := exec.Command("ip", append([]string{"netns", "exec", m.name, os.Args[0], "--config", m.config}, args...)...)
	cmd.Env = append(os.Environ(), "BE_ROUTERD=1")
	return cmd
}

func (m *machine) start() {
	log, err := os.Create(m.log)
	if err != nil {
		m.t.Fatal(err)
	}
	defer func() { _ = log.Close() }()
	m.daemon = m.command("--log", "json")
	if m.daemon.Stderr = log; m.daemon.Start() != nil {
		m.t.Fatal("routerd does not start")
	}
	m.awaitLog(`"msg":"started"`)
}

func (m *machine) end(signal syscall.Signal) {
	if m.daemon != nil {
		_ = m.daemon.Process.Signal(signal)
		_ = m.daemon.Wait()
		m.daemon = nil
	}
}

func (m *machine) reload(config, outcome string) {
	m.t.Helper()
	m.write(config)
	_ = m.daemon.Process.Signal(syscall.SIGHUP)
	m.awaitLog(outcome)
}

func (m *machine) await(read func() string, want string, present bool) {
	m.t.Helper()
	deadline := time.Now().Add(30 * time.Second)
	for poll := time.Tick(10 * time.Millisecond); strings.Contains(read(), want) != present; <-poll {
		if time.Now().After(deadline) {
			m.t.Fatalf("%q should be there: %v\n%s\n%s", want, present, read(), m.logged())
		}
	}
}

func (m *machine) logged() string {
	data, _ := os.ReadFile(m.log)
	return string(data)
}

func (m *machine) awaitLog(want string) { m.t.Helper(); m.await(m.logged, want, true) }

func (m *machine) awaitRoute(want string, present bool) {
	m.t.Helper()
	m.await(func() string { return m.ip("route") }, want, present)
}

func connect(a, b *machine) {
	a.ip("link add eth0 type veth peer eth0 netns " + b.name)
	for i, m := range []*machine{a, b} {
		m.ip(fmt.Sprintf("address add 10.9.0.%d/24 dev eth0", i+1))
		m.ip("link set eth0 up")
	}
}

func quickConfig(id int, routing string) string {
	return fmt.Sprintf(`id: 10.0.0.%d
routing: %s
timers: {hello: 1s, wait: 100ms, retransmit: 200ms, min_interval: 10ms, min_arrival: 1ms, update: 1s}
auth: {key: secret}
interfaces: {lo: {}, eth0: {}}
`, id, routing)
}

func TestADaemonsLife(t *testing.T) {
	for _, routing := range []string{"ospf", "rip"} {
		t.Run(routing, func(t *testing.T) {
			t.Parallel()
			a, b := newMachine(t, routing+"a", quickConfig(1, routing)), newMachine(t, routing+"b", quickConfig(2, routing))
			learnt := func(addr string) string { return addr + " via 10.9.0.2 dev eth0 proto " + routing }
			b.ip("address add 10.0.0.2/32 dev lo")
			a.start()
			b.start()

			t.Log("interfaces and addresses come and go")
			connect(a, b)
			a.awaitRoute(learnt("10.0.0.2"), true)
			a.ip("link delete eth0")
			connect(a, b)
			a.awaitRoute(learnt("10.0.0.2"), true)
			b.ip("address add 10.0.0.3/32 dev lo")
			a.awaitRoute(learnt("10.0.0.3"), true)
			b.ip("address delete 10.0.0.2/32 dev lo")
			a.awaitRoute("10.0.0.2", false)

			t.Log("a bad file changes nothing, and a good one does")
			a.reload("id: nonsense", "the old configuration stays")
			if state, err := a.command("--state").Output(); err != nil || !strings.Contains(string(state), "10.0.0.3/32") {
				t.Fatalf("--state: %v\n%s", err, state)
			}
			a.reload(quickConfig(1, routing)+"static: [{prefix: 192.0.2.0/24, via: 10.9.0.2}]", `"msg":"reloaded"`)
			a.awaitRoute("192.0.2.0/24 via 10.9.0.2 dev eth0 proto static", true)
			if out, err := a.command().CombinedOutput(); err == nil || !strings.Contains(string(out), "another routerd") {
				t.Fatalf("a second routerd: %v\n%s", err, out)
			}

			t.Log("what a crash left is cleared, and only that")
			a.ip("route add 198.51.100.0/24 via 10.9.0.2 proto " + routing)
			a.end(syscall.SIGKILL)
			a.awaitRoute("192.0.2.0/24", true)
			a.write(quickConfig(1, routing))
			a.start()
			a.awaitRoute("192.0.2.0/24", false)
			a.awaitRoute(learnt("10.0.0.3"), true)
			a.end(syscall.SIGTERM)
			if routesFamily := a.ip("route"); strings.Count(routesFamily, "\n") != 2 || !strings.Contains(routesFamily, learnt("198.51.100.0/24")) {
				t.Errorf("want only the connected route and the one made by hand:\n%s", routesFamily)
			}
		})
	}
}

func (m *machine) awaitRoute6(want string, present bool) {
	m.t.Helper()
	m.await(func() string { return m.ip("-6 route") }, want, present)
}

// The addresses are tentative at first, and there are more links than one socket can
// join multicast groups on.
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
