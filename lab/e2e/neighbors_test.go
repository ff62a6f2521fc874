//go:build linux

package e2e

// These tests ask FRR and BIRD about their neighbours, and check that the web page's API runs no program.

import (
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/testenv"
)

// The scripts start the daemons themselves, with addresses and router IDs that the lab does not know.
var labWithOwnDaemons = map[string]string{
	"lab.conf": "f[0]=A\nb[0]=A\n",
	"f.startup": `ip address add 192.0.2.1/24 dev eth0
ip address add 2001:db8::1/64 dev eth0 nodad
printf 'ospfd=yes\nospf6d=yes\nbgpd=yes\n' > /etc/frr/daemons
systemctl start frr
`,
	"b.startup": `ip address add 192.0.2.2/24 dev eth0
ip address add 2001:db8::2/64 dev eth0 nodad
cat > /tmp/my.conf <<END
router id 2.2.2.2;
protocol device {}
protocol ospf v2 mine { area 0 { interface "eth0" { type ptp; hello 1; dead 4; }; }; }
protocol ospf v3 six { area 0 { interface "eth0" { type ptp; hello 1; dead 4; }; }; }
protocol bgp up { local as 2; neighbor 192.0.2.1 as 1; connect delay time 1; connect retry time 1; error wait time 1, 1; ipv4 { import all; export none; }; }
END
bird -c /tmp/my.conf -s /tmp/bird.ctl
`,
}

func TestNeighboursOfDaemonsThatTheUserStarted(t *testing.T) {
	t.Parallel()
	testenv.NeedTool(t, "vtysh")
	testenv.NeedTool(t, "bird")
	t.Run("as root", func(t *testing.T) { configureNeighbours(t, newLab(t), t.TempDir()) })
	t.Run("as an ordinary user", func(t *testing.T) {
		l, home := newLab(t).asUser(alice)
		dir := filepath.Join(home, "lab")
		testenv.NoError(t, os.Mkdir(dir, 0o755))
		configureNeighbours(t, l, dir)
	})
}

// configureNeighbours makes the usual mistakes, one after the other, and mends each.
func configureNeighbours(t *testing.T, l testLab, dir string) {
	t.Parallel()
	for name, text := range labWithOwnDaemons {
		testenv.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	l.ok("up", dir, "--name", l.name)
	configure := func(commands ...string) {
		l.ok("expect", "exec", "f", "--timeout", "10s", "--", "vtysh", "-c", "configure terminal\n"+strings.Join(commands, "\n"))
	}
	fails := func(protocol string, reasons ...string) {
		t.Helper()
		output := l.exits(1, "expect", "neighbor", "f", "b", "--protocol", protocol, "--timeout", "1ms")
		for _, reason := range reasons {
			if !strings.Contains(output, reason) {
				t.Errorf("%q is missing from:\n%s", reason, output)
			}
		}
	}
	fails("ospf", "f runs no OSPF.", "f runs no OSPFv3")
	configure("router ospf", "ospf router-id 1.1.1.1")
	fails("ospf", "f does not run OSPF on eth0")
	configure("interface eth0", "ip ospf area 1", "ip ospf passive")
	fails("ospf", "eth0 of f is passive")
	configure("interface eth0", "no ip ospf passive")
	fails("ospf", "the area is 1 on eth0 of f and 0 on eth0 of b", "the hello interval is 10 s on eth0 of f and 1 s on",
		"the dead interval is 40 s", "the network type is broadcast on eth0 of f and point-to-point")
	configure("interface eth0", "no ip ospf area", "ip ospf hello-interval 1", "ip ospf dead-interval 4", "ip ospf network point-to-point", "ip ospf area 0")
	l.says("OSPF is in state Full", "expect", "neighbor", "b", "f")
	l.exits(1, "expect", "neighbor", "b", "f", "-6", "--timeout", "1ms")
	configure("router ospf6", "ospf6 router-id 1.1.1.1", "exit", "interface eth0", "ipv6 ospf6 hello-interval 1", "ipv6 ospf6 dead-interval 4", "ipv6 ospf6 network point-to-point", "ipv6 ospf6 area 0")
	l.says("OSPFv3 is in state Full", "expect", "neighbor", "b", "f", "-6")

	fails("bgp", "f runs no BGP")
	configure("router bgp 1", "neighbor 192.0.2.9 remote-as 2")
	fails("bgp", "f has no neighbour with an address of b (it names 192.0.2.9, which no node has)")
	configure("router bgp 1", "neighbor 192.0.2.2 remote-as 3")
	fails("bgp", "f expects b to be in AS 3, but b is in AS 2")
	configure("router bgp 1", "bgp ebgp-requires-policy", "neighbor 192.0.2.2 remote-as 2")
	l.says("f sends no routes to b and accepts none (FRR requires a policy", "expect", "neighbor", "f", "b", "--protocol", "bgp")
	l.says(`b sends no routes to f (its channel has "export none")`, "expect", "neighbor", "f", "b", "--protocol", "bgp")
	for _, node := range []string{"f", "b"} {
		l.says("Established", "show", "neighbors", node)
		l.says("Full", "show", "neighbors", node)
	}
}

func TestKeysAndSourceAddressesAreNamed(t *testing.T) {
	t.Parallel()
	testenv.NeedTool(t, "vtysh")
	l := newLab(t)
	l.upIn(t.TempDir(), map[string]string{"lab.yaml": "judge: none\nrouters: {f: {daemon: frr, as: 1}, g: {daemon: frr, as: 1}}\nlinks: [f g]"})
	l.ok("expect", "neighbor", "f", "g", "--protocol", "ospf")
	configure := func(node, commands string) { l.ok("exec", node, "--", "vtysh", "-c", "configure terminal\n"+commands) }
	// The daemons need a moment to notice, so this asks until the reason appears.
	fails := func(protocol, reason string) {
		l.ok("expect", "exec", "f", "--output", reason, "--", "sh", "-c", "! "+binary+" expect neighbor f g --timeout 1ms --protocol "+protocol)
	}
	configure("f", "router bgp 1\nno neighbor 10.1.0.2 update-source")
	configure("g", "router bgp 1\nno neighbor 10.1.0.1 update-source")
	fails("bgp", "g expects f to connect from 10.1.0.1, but f has no update-source")
	configure("f", "interface to-g\nip ospf authentication message-digest\nip ospf message-digest-key 1 md5 one")
	fails("ospf", "the authentication is MD5 on to-g of f and none on to-f of g")
	configure("g", "router ospf\narea 0 authentication message-digest\nexit\ninterface to-f\nip ospf message-digest-key 1 md5 two")
	fails("ospf", "their keys differ")
}

func TestExecStepsAsAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	l, _ := newLab(t).asUser(bob)
	l.ok("up", "line:2", "--name", l.name)
	l.ok("expect", "exec", "r1", "--output", "^to-r2@", "--", "ip", "-brief", "link")
	l.exits(1, "expect", "exec", "r1", "--timeout", "200ms", "--", "sleep", "600")
}

// askerOf returns a function that sends a request to the API under a URL that ends with a slash.
func askerOf(t *testing.T, client *http.Client, base string) func(method, route, body string) (code int, reply string) {
	return func(method, route, body string) (int, string) {
		request := testenv.Must(http.NewRequestWithContext(t.Context(), method, base+"v1/"+route, strings.NewReader(body)))
		request.Header.Set("Content-Type", "application/json")
		response, err := client.Do(request)
		testenv.NoError(t, err)
		defer response.Body.Close()
		return response.StatusCode, string(testenv.Must(io.ReadAll(response.Body)))
	}
}

func TestNoRouteRunsAnExecStep(t *testing.T) {
	t.Parallel()
	l, dir := newLab(t), t.TempDir()
	marker := filepath.Join(dir, "ran")
	l.upIn(dir, map[string]string{"lab.yaml": "links: [a b]\nsteps: [exec a -- touch " + marker + "]"})
	page, _ := serveWeb(t, l.command("web"))
	socket := &http.Client{Transport: &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", testenv.Must(statedir.Socket(l.name)))
	}}}
	askPage, askLab := askerOf(t, http.DefaultClient, page), askerOf(t, socket, "http://lab/")
	if code, reply := askPage(http.MethodGet, "map", ""); code != http.StatusOK {
		t.Errorf("the page's map has status %d: %s", code, reply)
	}
	if code, reply := askLab(http.MethodGet, "topology", ""); code != http.StatusOK || !strings.Contains(reply, "exec a -- touch") {
		t.Errorf("the topology has status %d and lacks the step: %s", code, reply)
	}
	command := `"command": ["touch", "` + marker + `"]`
	for _, request := range [][3]string{
		{http.MethodPost, "exec", `{"node": "a", ` + command + `}`},
		{http.MethodPost, "step", `{"to": "step"}`},
		{http.MethodPost, "expect", `{"claim": "exec", "nodes": ["a", "touch", "` + marker + `"]}`},
		{http.MethodPost, "expect", `{"claim": "reachable", "nodes": ["a", "b"], ` + command + `}`},
		{http.MethodGet, "view?node=a&topic=exec", ""},
	} {
		onPage, _ := askPage(request[0], request[1], request[2])
		if onSocket, _ := askLab(request[0], request[1], request[2]); min(onPage, onSocket) < http.StatusBadRequest {
			t.Errorf("%v has status %d on the page and %d on the lab's socket", request, onPage, onSocket)
		}
	}
	if _, err := os.Stat(marker); err == nil {
		t.Error("the program has run")
	}
}

func TestASimulatedPageKeepsItsSnapshotInMemory(t *testing.T) {
	t.Parallel()
	file := writeFile(t, "lab.yaml", "links: [a b]\nsteps: [snapshot saved.json, expect same-as saved.json]")
	page, _ := serveWeb(t, exec.Command(binary, "web", file, "--sim"))
	ask := askerOf(t, http.DefaultClient, page)
	var reply string
	for range 3 {
		_, reply = ask(http.MethodPost, "step", `{"to": "step"}`)
	}
	if !strings.Contains(reply, "same reachability as in the snapshot") {
		t.Errorf("the comparison is missing from %s", reply)
	}
	if _, err := os.Stat(filepath.Join(filepath.Dir(file), "saved.json")); err == nil {
		t.Error("the page has written a file")
	}
}
