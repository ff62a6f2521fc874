//go:build linux

package e2e

// These tests run programs in nodes that have their own files.

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/testenv"
)

// withAndWithoutRoot runs a test as root and as an ordinary user. dir is a new folder of that user's.
func withAndWithoutRoot(t *testing.T, test func(t *testing.T, l testLab, dir string)) {
	t.Parallel()
	t.Run("root", func(t *testing.T) {
		t.Parallel()
		test(t, newLab(t), t.TempDir())
	})
	t.Run("user", func(t *testing.T) {
		t.Parallel()
		l, home := newLab(t).asUser(alice)
		dir := filepath.Join(home, "course")
		testenv.NoError(t, os.Mkdir(dir, 0o755))
		test(t, l, dir)
	})
}

// upIn writes some files, and starts the lab in the one named lab.yaml.
func (l testLab) upIn(dir string, files map[string]string) (output string) {
	l.t.Helper()
	for name, text := range files {
		testenv.NoError(l.t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	return l.ok("up", filepath.Join(dir, "lab.yaml"), "--name", l.name)
}

func (l testLab) eventuallyPrints(want, node, script string) {
	l.t.Helper()
	testenv.Eventually(l.t, fmt.Sprintf("%q prints %q in %s", script, want, node), func() bool {
		out, _ := l.command("exec", node, "--", "sh", "-c", script).Output()
		return strings.Contains(string(out), want)
	})
}

func TestServersRunInNodes(t *testing.T) {
	withAndWithoutRoot(t, func(t *testing.T, l testLab, dir string) {
		for _, tool := range []string{"apache2ctl", "named", "radvd", "curl", "iptables", "ifconfig"} {
			testenv.NeedTool(t, tool)
		}
		out := l.upIn(dir, map[string]string{
			"lab.yaml": `
ip: dual
routers:
  r: {run: [cp radvd.conf /etc && radvd -n -u radvd -m stderr, "echo no luck; exit 3"]}
hosts:
  server: {run: [cp index.html /var/www/html && apache2ctl start, cp named.conf zone /etc/bind && named -g -u bind]}
  client: {resolver: server}
links: [{ends: [server, r], subnet: 192.0.2.0/24}, r client]`,
			"index.html": "a page\n",
			"named.conf": `options { directory "/var/cache/bind"; recursion no; }; zone "example" { type master; file "/etc/bind/zone"; };`,
			"zone":       "$TTL 60\n@ SOA www root 1 1 1 1 1\n@ NS www\nwww A 192.0.2.1\n",
			"radvd.conf": "interface to-client { AdvSendAdvert on; prefix 2001:db8:7::/64 {}; };",
		})
		if want := `In r, "echo no luck; exit 3" failed (exit status 3) after it wrote "no luck".`; !strings.Contains(out, want) {
			t.Errorf("want %q in:\n%s", want, out)
		}
		l.eventuallyPrints("a page", "client", "curl -s www.example")
		l.says("named -g -u bind", "log", "server")
		l.ok("node", "stop", "r")
		l.exits(1, "exec", "r", "--", "pidof", "radvd")
		l.ok("exec", "client", "--", "sysctl", "-w", "net.ipv6.conf.to-r.accept_ra=1", "net.ipv6.conf.to-r.router_solicitations=3")
		l.ok("node", "start", "r", "--no-wait")
		l.eventuallyPrints("2001:db8:7:", "client", "ip -6 address")
		l.says("MASQUERADE", "exec", "r", "--", "sh", "-ec",
			"ip link add br0 type bridge; ifconfig br0 up; iptables -t nat -A POSTROUTING -o br0 -j MASQUERADE; iptables -t nat -S")
	})
}

func TestAHostTakesItsAddressByDHCP(t *testing.T) {
	withAndWithoutRoot(t, func(t *testing.T, l testLab, dir string) {
		testenv.NeedTool(t, "dnsmasq")
		testenv.NeedTool(t, "udhcpc")
		l.upIn(dir, map[string]string{"lab.yaml": `
routers:
  r: {run: "dnsmasq --no-daemon --no-ping --no-resolv --dhcp-range=192.168.1.77,192.168.1.77 --address=/www.example/192.0.2.80"}
hosts: {pc: {dhcp: true}, far: {resolver: r}}
links: [{ends: [r, pc], subnet: 192.168.1.0/24}, r far]`})
		if out := l.ok("exec", "pc", "--", "ip", "-4", "-brief", "address", "show", "to-r"); !strings.HasSuffix(strings.TrimSpace(out), " 192.168.1.77/24") || strings.Count(out, "/") != 1 {
			t.Errorf("pc has %s", out)
		}
		l.says("leased 192.168.1.77", "log", "pc")
		l.says("192.0.2.80", "exec", "pc", "--", "getent", "hosts", "www.example")
		l.says("192.168.1.77", "exec", "far", "--", "getent", "hosts", "pc")
		l.ok("expect", "reachable", "far", "pc")
		l.ok("check")
	})
}

func TestDaemonsRunInANodeWithItsOwnFiles(t *testing.T) {
	t.Parallel()
	testenv.NeedTool(t, "vtysh")
	testenv.NeedTool(t, "birdc")
	l := newLab(t)
	l.upIn(t.TempDir(), map[string]string{"lab.yaml": "routing: rip\nrouters: {a: {daemon: frr, resolver: b}, b: {daemon: bird, resolver: a}}\nlinks: [a b]"})
	l.says("R>* 10.0.0.2/32", "exec", "a", "--", "vtysh", "-c", "show ip route")
	l.says("10.0.0.1/32", "exec", "b", "--", "birdc", "show route")
	l.ok("exec", "a", "--", "pidof", "zebra")
	l.exits(1, "exec", "a", "--", "pidof", "bird")
	l.ok("node", "stop", "b")
	l.ok("node", "start", "b")
	l.ok("check")
}

func TestNothingOfANodeOutlivesAKilledSupervisor(t *testing.T) {
	withAndWithoutRoot(t, func(t *testing.T, l testLab, dir string) {
		testenv.NeedTool(t, "bird")
		l.upIn(dir, map[string]string{"lab.yaml": "routing: rip\nrouters: {a: {daemon: bird, run: sleep 60}}\nlinks: [a b]"})
		l.exits(7, "exec", "a", "--", "sh", "-c", "exit 7")
		l.exits(127, "exec", "a", "--", "no-such-program")
		signalled, program := l.command("exec", "a", "--", "sh", "-c", "echo in; exec sleep 60"), l.command("exec", "a", "--", "sh", "-c", "echo in; exec sleep 60")
		startUntil(t, signalled, "in")
		startUntil(t, program, "in")
		testenv.NoError(t, signalled.Process.Signal(syscall.SIGTERM))
		if _ = signalled.Wait(); signalled.ProcessState.ExitCode() != 128+15 {
			t.Errorf("after SIGTERM: %v", signalled.ProcessState)
		}
		for _, lab := range decode[[]statedir.Info](l, "list") {
			if lab.Name == l.name {
				testenv.NoError(t, syscall.Kill(lab.PID, syscall.SIGKILL))
			}
		}
		if _ = program.Wait(); program.ProcessState.ExitCode() != 128+9 {
			t.Errorf("after the supervisor's end: %v", program.ProcessState)
		}
		l.ok("down")
		if mounts := string(testenv.Must(os.ReadFile("/proc/self/mounts"))); strings.Contains(mounts+l.ok("list"), l.name) {
			t.Errorf("something of the lab is left:\n%s", mounts)
		}
	})
}

func TestAShellInANodeWithItsOwnFilesHasATerminal(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.upIn(t.TempDir(), map[string]string{"lab.yaml": "routers: {a: {resolver: b}}\nlinks: [a b]"})
	master := testenv.Must(os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0))
	defer master.Close()
	fd := int(master.Fd())
	testenv.NoError(t, errors.Join(unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0), unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 31, Col: 97})))
	slave := testenv.Must(os.OpenFile(fmt.Sprint("/dev/pts/", testenv.Must(unix.IoctlGetUint32(fd, unix.TIOCGPTN))), os.O_RDWR|unix.O_NOCTTY, 0))
	defer slave.Close()
	before := *testenv.Must(unix.IoctlGetTermios(fd, unix.TCGETS))
	shell := l.command("shell", "a")
	shell.Env = append(shell.Env, "SHELL=/bin/bash")
	shell.Stdin, shell.Stdout, shell.Stderr, shell.SysProcAttr = slave, slave, slave, &syscall.SysProcAttr{Setsid: true, Setctty: true}
	testenv.NoError(t, shell.Start())
	var screen sharedText
	go func() { _, _ = io.Copy(&screen, master) }()
	send := func(keys, want string) {
		t.Helper()
		testenv.Must(master.WriteString(keys))
		testenv.Eventually(t, "the screen shows "+want, func() bool { return screen.contains(want) })
	}
	send("", "root@a")
	send("stty size; echo owner=$(stat -L -c %u /dev/stdin)\n", "31 97\r\nowner=0") // the user's own terminal would belong to nobody
	send("sh -c 'echo sleep$((1+1)); exec sleep 60'\n", "sleep2")
	send("\x03", "^C")
	send("echo status=$?\n", "status=130")
	testenv.NoError(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 40, Col: 100}))
	send("until [ $(stty size | cut -c1-2) = 40 ]; do :; done; stty size; exit 5\n", "40 100")
	if _ = shell.Wait(); shell.ProcessState.ExitCode() != 5 || *testenv.Must(unix.IoctlGetTermios(fd, unix.TCGETS)) != before {
		t.Errorf("%v, or the terminal was not restored", shell.ProcessState)
	}
}

// sharedText is text that one goroutine writes and another reads.
type sharedText struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *sharedText) Write(data []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(data)
}

func (s *sharedText) contains(want string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Contains(s.text.String(), want)
}
