//go:build linux

package e2e

// These tests run the labs of Kathará and containerlab unchanged.

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"routelab/lab/internal/testenv"
)

// awaitMatch repeats a command until its output matches. Real daemons with their usual timers need up to a minute.
func (l testLab) awaitMatch(pattern string, args ...string) {
	l.t.Helper()
	want, tick, deadline := regexp.MustCompile(pattern), time.Tick(250*time.Millisecond), time.After(100*time.Second)
	for {
		out, _ := l.command(args...).CombinedOutput()
		if want.Match(out) {
			return
		}
		select {
		case <-tick:
		case <-deadline:
			l.t.Fatalf("lab %s: want %s in:\n%s\n%s", strings.Join(args, " "), pattern, out, l.ok("log"))
		}
	}
}

func (l testLab) awaitScript(pattern, node, script string) {
	l.t.Helper()
	l.awaitMatch(pattern, "exec", node, "--", "sh", "-c", script)
}

func (l testLab) script(node, script string) string {
	l.t.Helper()
	return l.ok("exec", node, "--", "sh", "-ec", script)
}

// upFolder starts the lab in a folder, and returns all that the command wrote.
func (l testLab) upFolder(dir string) string {
	l.t.Helper()
	out, err := l.command("up", dir, "--name", l.name).CombinedOutput()
	if err != nil {
		l.t.Fatalf("lab up %s: %v\n%s", dir, err, out)
	}
	return string(out)
}

// courseLabs holds what the author of each public lab meant it to show. The slowest are first.
var courseLabs = []struct {
	name string
	// user runs the lab without root.
	user bool
	// warning is the one complaint that "lab up" may have about the lab's scripts.
	warning string
	check   func(l testLab)
}{
	{name: "kathara/frr-ospf", user: true, check: func(l testLab) {
		l.awaitMatch(`bb1 → bb2 → bb3 → bb4`, "trace", "bb1", "10.0.2.1")
		l.says("ospf", "routes", "bb1")
		l.ok("expect", "neighbor", "bb1", "bb4")
	}},
	{name: "kathara/small-internet", check: func(l testLab) {
		l.awaitScript(`Hello!`, "client", "curl -sm 3 www.uniroma3.it")
		l.awaitMatch(`client → as200r1 → as20r1 → as20r2 → as100r1 → as100r2 → webserver`, "trace", "client", "webserver")
	}},
	{name: "kathara/frr-bgp-multi-homed", warning: "reistribute", check: func(l testLab) {
		l.awaitScript(`\*> 200.1.0.0/17 .* 30 300 i(?s:.*)\*> 200.1.128.0/17 .* 40 300 i`, "as1r1", `vtysh -c "show ip bgp"`)
		l.awaitMatch(`answered 3 of 3`, "ping", "as300r3", "30.3.3.1")
	}},
	{name: "kathara/frr-rip", check: func(l testLab) { startRIP(l, "systemctl start frr") }},
	{name: "kathara/quagga-rip", user: true, check: func(l testLab) { startRIP(l, "/etc/init.d/quagga start") }},
	{name: "containerlab/bgp-frr.clab.yml", user: true, check: func(l testLab) {
		l.awaitMatch(`192.168.32.0/24 +spine01 .*\n +spine02`, "routes", "leaf01")
		l.awaitMatch(`host11 → leaf01 → spine0\d → leaf03 → host32`, "trace", "host11", "host32")
		l.ok("link", "down", "leaf01", "spine01")
		l.awaitMatch(`host11 → leaf01 → spine02 → leaf03 → host32`, "trace", "host11", "host32")
	}},
	{name: "kathara/frr-bgp-announcement", check: func(l testLab) {
		l.awaitScript(`\*> 200.1.1.0/24 +193.10.11.2 .* 2 i`, "router1", `vtysh -c "show ip bgp"`)
		l.awaitMatch(`answered 3 of 3`, "ping", "router1", "200.1.1.1")
	}},
	{name: "kathara/quagga-bgp-stub-as", check: func(l testLab) {
		l.awaitScript(`^default .*via 11.0.0.34`, "as200r1", "ip route show proto bgp")
		l.awaitScript(`200.2.0.0/16 .*via 11.0.0.33`, "as20r1", "ip route show proto bgp")
		l.awaitScript(`rcvd 200.2.0.0/16`, "as20r1", "cat /var/log/quagga/bgpd.log")
		if routes := l.script("as200r1", "ip route"); strings.Contains(routes, "20.1.1.0") {
			l.t.Errorf("the stub AS must learn only a default route:\n%s", routes)
		}
	}},
	{name: "kathara/dns", user: true, check: func(l testLab) {
		l.awaitScript(`^192.168.0.222\n`, "pc1", "dig +short pc2.startup.net")
		l.awaitScript(`1 received`, "pc2", "ping -nc 1 pc1.uniroma3.it")
		l.awaitScript(`pc2.startup.net`, "localuni", "rndc dumpdb && cat /var/cache/bind/named_dump.db")
	}},
	{name: "kathara/basic-ipv6", user: true, check: func(l testLab) {
		l.awaitMatch(`pc1 → r1 → r2 → pc3`, "trace", "pc1", "2001::3:200:ff:fe00:3")
		l.awaitScript(`default via fe80::200:ff:fe00:c1`, "pc2", "ip -6 route")
	}},
	{name: "kathara/exam-chair", user: true, check: func(l testLab) {
		l.awaitScript(`Server 1(?s:.*)Server 2`, "client", "for i in 1 2 3 4 5 6 7 8; do curl -sm 2 50.50.50.11; done")
	}},
	{name: "kathara/web-server", check: func(l testLab) {
		page, err := os.ReadFile(testenv.Data(l.t, "kathara/web-server/server/var/www/html/index.html"))
		testenv.NoError(l.t, err)
		l.awaitScript(regexp.QuoteMeta(string(page)), "client", "curl -sm 2 10.0.0.1")
	}},
	{name: "kathara/static-routing", check: func(l testLab) {
		l.exits(1, "ping", "pc1", "pc2")
		for node, route := range map[string]string{"pc1": "default via 195.11.14.1", "pc2": "default via 200.1.1.1", "r1": "default via 100.0.0.10", "r2": "default via 100.0.0.9"} {
			l.script(node, "ip route add "+route)
		}
		l.says("ttl=62", "exec", "pc1", "--", "ping", "-c", "1", "200.1.1.7")
	}},
	{name: "kathara/one-bridge", check: func(l testLab) {
		l.script("pc1", "ip address add 10.0.0.1/24 dev eth0")
		l.script("pc3", "ip address add 10.0.0.3/24 dev eth0")
		l.awaitMatch(`answered 3 of 3`, "ping", "pc1", "pc3")
		l.awaitScript(`3\s+00:00:00:00:00:03\s+no`, "b1", "brctl showmacs mainbridge")
		l.says("ageing_time 60000", "exec", "b1", "--", "ip", "-d", "link", "show", "mainbridge")
	}},
}

// startRIP does what the RIP labs leave to the student.
func startRIP(l testLab, command string) {
	l.exits(1, "ping", "r2", "100.1.4.1")
	for _, router := range []string{"r1", "r2", "r3", "r4"} {
		l.script(router, command)
	}
	l.awaitMatch(`r2 → r[13] → r4`, "trace", "r2", "100.1.4.1")
}

func TestPublicLabsDoWhatTheirAuthorsMeant(t *testing.T) {
	t.Parallel()
	for _, lab := range courseLabs {
		t.Run(lab.name, func(t *testing.T) {
			t.Parallel()
			path, l := testenv.Data(t, lab.name), newLab(t)
			for _, tool := range []string{"vtysh", "named", "apache2ctl", "radvd", "ifconfig", "iptables", "curl", "dig"} {
				testenv.NeedTool(t, tool)
			}
			if lab.user {
				l, _ = l.asUser(alice)
			}
			out := l.upFolder(path)
			if complains := strings.Contains(out, " failed ("); complains != (lab.warning != "") || !strings.Contains(out, lab.warning) {
				t.Errorf("want the warning %q in:\n%s", lab.warning, out)
			}
			lab.check(l)
		})
	}
}

// writeTree writes files below a folder.
func writeTree(t testing.TB, dir string, files map[string]string) {
	t.Helper()
	for name, text := range files {
		path := filepath.Join(dir, name)
		testenv.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
		testenv.NoError(t, os.WriteFile(path, []byte(text), 0o644))
	}
}

func listTree(t *testing.T, dir string) (list string) {
	t.Helper()
	testenv.NoError(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			list += fmt.Sprintln(path, info.Size(), info.ModTime())
		}
		return err
	}))
	return list
}

func TestKatharaLab(t *testing.T) {
	withAndWithoutRoot(t, func(t *testing.T, l testLab, dir string) {
		for _, tool := range []string{"vtysh", "tcpdump", "ping", "apache2ctl", "curl"} {
			testenv.NeedTool(t, tool)
		}
		secret := filepath.Join(filepath.Dir(dir), "secret")
		testenv.NoError(t, os.WriteFile(secret, []byte("not for the lab"), 0o644))
		writeTree(t, dir, map[string]string{
			"lab.conf": "a[0]=\"hub/02:00:00:00:00:0a\"\r\nb[0]=hub\r\nr[0]=hub\r\nr[1]=stub\r\nr[2]=P\r\ns[0]=P\r\n" +
				"a[env]=\"COLOUR=green\"\r\na[exec]=\"echo $COLOUR >>/order\"\r\nb[sysctl]=\"net.ipv4.ip_forward=0\"\r\n",
			"lab.dep":        "a: b\n",
			"shared.startup": "echo shared >/order\r\n",
			"a.startup":      "ip address add 10.0.0.1/24 dev eth0\r\nping -c 1 -W 1 10.0.0.2 && echo own >>/order\r\n",
			"b.startup":      "sleep 1.5\nip address add 10.0.0.2/24 dev eth0\nservice apache2 start\n",
			"r.startup":      "ip address add 10.0.0.3/24 dev eth0\nip address add 10.0.1.1/30 dev eth2\n/etc/init.d/quagga start\n",
			"s.startup":      "ip address add 10.0.1.2/30 dev eth0\nsystemctl start frr.service\n",

			"r/etc/quagga/daemons":    "zebra=yes\r\nbgpd=yes\r\n",
			"r/etc/quagga/zebra.conf": "hostname old\nip route 192.0.2.0/24 10.0.0.2\n",
			"r/etc/quagga/bgpd.conf": "router bgp 1\nnetwork 10.7.0.0/16\nneighbor 10.0.1.2 remote-as 2\nneighbor 10.0.1.2 filter-list own out\n" +
				"ip as-path access-list own permit ^$\ndebug bgp\n",
			"s/etc/frr/daemons":   "bgpd=yes\n",
			"s/etc/frr/bgpd.conf": "router bgp 2\n no bgp ebgp-requires-policy\n neighbor 10.0.1.1 remote-as 1\n",
			"a/etc/motd":          "hello\r\n",
		})
		testenv.NoError(t, os.Symlink(secret, filepath.Join(dir, "a/leak")))
		before := listTree(t, dir)
		if out := l.upFolder(dir); strings.Contains(out, "failed") || !strings.Contains(out, `is not followed: "a/leak"`) {
			t.Errorf("unexpected output:\n%s", out)
		}
		if got, want := l.script("a", "cat /order /etc/motd /sys/class/net/eth0/address /proc/sys/net/ipv4/ip_forward; ip -6 address; ! cat /leak"),
			"shared\nown\ngreen\nhello\n02:00:00:00:00:0a\n1\n"; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		l.says("0", "exec", "b", "--", "cat", "/proc/sys/net/ipv4/ip_forward")
		l.says("LOWER_UP", "exec", "r", "--", "ip", "link", "show", "eth1")

		// On a hub, r sees the unicast frames between a and b.
		listener := l.command("exec", "r", "--", "sh", "-c", "timeout 20 tcpdump -ni eth0 -c 2 icmp 2>&1")
		startUntil(t, listener, "listening on")
		l.ok("ping", "a", "b")
		testenv.NoError(t, listener.Wait())

		l.awaitScript(`10.7.0.0/16 .*via 10.0.1.1`, "s", "ip route")
		l.says("192.0.2.0/24", "routes", "r")
		l.awaitScript("default page of b", "a", "curl -s 10.0.0.2")
		l.script("b", "/etc/init.d/apache2 status; systemctl stop apache2")
		l.exits(3, "exec", "b", "--", "systemctl", "status", "apache2")
		l.exits(7, "exec", "a", "--", "curl", "-s", "10.0.0.2")
		l.script("b", "service apache2 restart")
		l.awaitScript("default page of b", "a", "curl -s 10.0.0.2")

		// What "write" has saved is used again after a restart.
		l.script("r", `vtysh -c configure -c "router bgp 1" -c "network 10.8.0.0/16" -c end -c write; systemctl restart quagga`)
		l.awaitScript(`10.8.0.0/16 .*via 10.0.1.1`, "s", "ip route")
		l.ok("node", "stop", "r", "--no-wait")
		l.exits(3, "exec", "r", "--", "systemctl", "status", "quagga")
		l.says("stopped", "status")
		l.ok("node", "start", "r", "--no-wait")
		l.ok("expect", "neighbor", "r", "s")
		l.ok("expect", "route", "s", "10.8.0.0/16", "--via", "r")
		l.ok("down")
		if after := listTree(t, dir); after != before {
			t.Errorf("the lab's folder changed from\n%s\nto\n%s", before, after)
		}
	})
}

func TestKatharaDevicesShareAFolder(t *testing.T) {
	t.Parallel()
	l, dir := newLab(t), t.TempDir()
	writeTree(t, dir, map[string]string{"lab.conf": "a[0]=A\nb[0]=A\n", "shared/task": "one\n", "a.startup": "cp /shared/task /shared/answer\n"})
	l.upFolder(filepath.Join(dir, "lab.conf"))
	l.says("one", "exec", "b", "--", "cat", "/shared/answer")
	if answer, err := os.ReadFile(filepath.Join(dir, "shared/answer")); string(answer) != "one\n" {
		t.Errorf("the host has %q (%v)", answer, err)
	}
}

func TestMissingProgramsAreNamed(t *testing.T) {
	t.Parallel()
	l, dir := newLab(t), t.TempDir()
	writeTree(t, dir, map[string]string{
		"p4/lab.conf": "s1[0]=A\ns1[image]=kathara/p4\n", "p4/s1.startup": "simple_switch -i 1@eth0 basic.json\n",
		"unknown/lab.conf": "r[0]=A\n", "unknown/r.startup": "no-such-tool\ntrue\n",
		"vrrp/lab.conf": "r[0]=A\n", "vrrp/r.startup": "systemctl start keepalived\nhaproxy -f /etc/haproxy/haproxy.cfg\n",
	})
	if out := l.upFolder(filepath.Join(dir, "unknown")); !strings.Contains(out, "no-such-tool: command not found") {
		t.Errorf("want a warning in:\n%s", out)
	}
	l.ok("down")
	for lab, want := range map[string]string{"p4": `P4 program simple_switch from its image "kathara/p4"`, "vrrp": "apt-get install haproxy keepalived"} {
		if _, err := os.Stat("/usr/sbin/keepalived"); err == nil && lab == "vrrp" {
			continue
		}
		cmd := l.command("up", filepath.Join(dir, lab), "--name", l.name)
		if out, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 3 || !strings.Contains(string(out), want) {
			t.Errorf("want status 3 and %q, got %v:\n%s", want, cmd.ProcessState, out)
		}
	}
}

// BenchmarkKatharaLabOf20FRRNodes measures "lab up" on a ring of routers that run OSPF and BGP. The
// command returns when every node's FRR has its configuration.
func BenchmarkKatharaLabOf20FRRNodes(b *testing.B) {
	const routers = 20
	testenv.NeedTool(b, "vtysh")
	l, dir, files := newLab(b), b.TempDir(), map[string]string{}
	for i := range routers {
		name, next, previous := fmt.Sprint("r", i), (i+1)%routers, (i+routers-1)%routers
		files["lab.conf"] += fmt.Sprintf("%s[0]=L%d\n%[1]s[1]=L%[3]d\n%[1]s[image]=\"kathara/frr\"\n", name, i, next)
		files[name+".startup"] = fmt.Sprintf("ip address add 10.0.%d.2/24 dev eth0\nip address add 10.0.%d.1/24 dev eth1\nsystemctl start frr\n", i, next)
		files[name+"/etc/frr/daemons"] = "ospfd=yes\nbgpd=yes\n"
		files[name+"/etc/frr/frr.conf"] = fmt.Sprintf("router ospf\n network 10.0.0.0/16 area 0\nrouter bgp %d\n no bgp ebgp-requires-policy\n"+
			" neighbor 10.0.%d.1 remote-as %d\n neighbor 10.0.%d.2 remote-as %d\n redistribute connected\n", 100+i, i, 100+previous, next, 100+next)
	}
	writeTree(b, dir, files)
	for b.Loop() {
		out := l.upFolder(dir)
		b.StopTimer()
		if strings.Contains(out, "failed") {
			b.Fatal(out)
		}
		l.awaitMatch(`answered 3 of 3`, "ping", "r0", "r10")
		l.ok("down")
		b.StartTimer()
	}
}
