//go:build linux

package e2e

import (
	"bufio"
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"routelab/lab/internal/testenv"
)

func TestBGPInterop(t *testing.T) {
	labs := crowdOfPeers(t)
	defer labs.Wait()
	for _, peer := range []string{"bird", "frr"} {
		for _, c := range []cast{{ours, peer}, {peer, ours}, {peer, peer}} {
			labs.Go(func() {
				t.Run(c.a+"+"+c.b, func(t *testing.T) {
					l := newLab(t)
					t.Log(l.ok("run", c.file(t, "bgp"), "--name", l.name))
				})
			})
		}
	}
}

// expectSoundBGP has tshark read a capture in which a session ends and another begins.
func expectSoundBGP(t *testing.T, file string, flags ...string) {
	t.Helper()
	testenv.NeedTool(t, "tshark")
	decoded, err := exec.Command("tshark", append(flags, "-n", "-V", "-r", file, "-Y", "tcp || _ws.malformed")...).Output()
	if err != nil {
		t.Fatal(err)
	}
	for _, word := range []string{"OPEN Message", "KEEPALIVE Message", "UPDATE Message", "NOTIFICATION Message", "AS4: 4200000000"} {
		if !bytes.Contains(decoded, []byte(word)) {
			t.Errorf("tshark shows no %q", word)
		}
	}
	for _, word := range []string{"Malformed", "incorrect", "Expert Info (Error"} {
		if at := bytes.Index(decoded, []byte(word)); at >= 0 {
			t.Errorf("tshark shows %q:\n%s", word, decoded[max(at-2000, 0):at])
		}
	}
}

func TestTsharkDecodesBGP(t *testing.T) {
	t.Parallel()
	l := up(t, cast{ours, ours}.file(t, "bgp"))
	file := filepath.Join(t.TempDir(), "bgp.pcap")
	capture := l.command("capture", "f", "g", "-w", file)
	notes, _ := capture.StderrPipe()
	if err := capture.Start(); err != nil {
		t.Fatal(err)
	}
	if line, _ := bufio.NewReader(notes).ReadString('\n'); !strings.HasPrefix(line, "Listening") {
		t.Fatalf("capture said %q", line)
	}
	l.ok("node", "stop", "g")
	l.ok("node", "start", "g")
	// A second capture ends with the next packet, by when the first has had all that came before.
	l.ok("capture", "f", "g", "--count", "1")
	if err := capture.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	_ = capture.Wait() // the file is the result
	expectSoundBGP(t, file)
}

func TestSimulatedBGPRepeatsAndIsSoundTCP(t *testing.T) {
	t.Parallel()
	l, pcap := testLab{t: t}, filepath.Join(t.TempDir(), "sim.pcap")
	file := writeFile(t, "pair.yaml", `
routers: {a: {as: 1}, b: {as: 1}, c: {as: 4200000000}}
links: [a b, b c]
steps: [link cut b c, expect unreachable a c, link up b c, node stop c, node start c, node kill a, node start a, expect path a b c]
`)
	history := func() []byte {
		l.ok("sim", file, "--pcap", pcap)
		packets, err := os.ReadFile(pcap)
		if err != nil {
			t.Fatal(err)
		}
		return packets
	}
	if first := history(); !bytes.Equal(first, history()) {
		t.Error("one seed gave two histories")
	}
	expectSoundBGP(t, pcap, "-o", "tcp.check_checksum:TRUE")
}
