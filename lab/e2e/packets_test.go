//go:build linux

package e2e

// These tests have tshark and tcpdump decode the packets of real and simulated labs.

import (
	"bufio"
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"routelab/lab/internal/api"
	"routelab/lab/internal/testenv"
)

// startCapture starts lab capture, and returns once it listens.
func (l testLab) startCapture(args ...string) *exec.Cmd {
	l.t.Helper()
	capture := l.command(append([]string{"capture"}, args...)...)
	notes := testenv.Must(capture.StderrPipe())
	testenv.NoError(l.t, capture.Start())
	if line, _ := bufio.NewReader(notes).ReadString('\n'); !strings.HasPrefix(line, "Listening") {
		l.t.Fatalf("capture said %q", line)
	}
	return capture
}

func TestTsharkDecodesAStartUp(t *testing.T) {
	testenv.NeedTool(t, "tshark")
	underEach(t, func(t *testing.T, routing string) {
		// With one neighbour, the router that starts must learn all it knows over this link.
		l := up(t, "line:3", "--routing", routing)
		nodes := decode[api.Status](l, "status").Nodes
		l.ok("node", "stop", nodes[0].Name)
		file := filepath.Join(t.TempDir(), "start.pcap")
		capture := l.startCapture(nodes[0].Name, nodes[1].Name, "-w", file, "--duration", "3s")
		l.ok("node", "start", nodes[0].Name)
		if err := capture.Wait(); err != nil {
			t.Fatal(err)
		}
		decoded, err := exec.Command("tshark", "-n", "-V", "-r", file, "-Y", "ospf || rip || _ws.malformed").Output()
		if err != nil {
			t.Fatal(err)
		}
		wanted := []string{"Command: Request", "Command: Response", "Version: RIPv2"}
		if routing == "ospf" {
			wanted = []string{"Hello Packet", "DB Description", "LS Request", "LS Update", "LS Acknowledge", "[correct]"}
		}
		for _, word := range wanted {
			if !strings.Contains(string(decoded), word) {
				t.Errorf("tshark shows no %q", word)
			}
		}
		for _, word := range []string{"Malformed", "incorrect", "Expert Info (Error"} {
			if strings.Contains(string(decoded), word) {
				t.Errorf("tshark shows %q:\n%s", word, decoded)
			}
		}
	}, "ospf", "dv", "rip")
}

// expectValidBGP has tshark read a capture in which a session ends and another begins.
func expectValidBGP(t *testing.T, file string, flags ...string) {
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
	l := up(t, daemonPair{ours, ours}.file(t, "bgp"))
	file := filepath.Join(t.TempDir(), "bgp.pcap")
	capture := l.startCapture("f", "g", "-w", file)
	l.ok("node", "stop", "g")
	l.ok("node", "start", "g")
	// A second capture ends with the next packet, by when the first has had all that came before.
	l.ok("capture", "f", "g", "--count", "1")
	if err := capture.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	_ = capture.Wait() // the file is the result
	expectValidBGP(t, file)
}

func TestSimulatedBGPRepeatsAndIsValidTCP(t *testing.T) {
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
	expectValidBGP(t, pcap, "-o", "tcp.check_checksum:TRUE")
}

func TestSimulatedIPv6IsReadByTcpdump(t *testing.T) {
	t.Parallel()
	testenv.NeedTool(t, "tcpdump")
	for want, args := range map[string][]string{
		"10.0.0.2 > 10.0.0.5: IP6":   {"tunnel"},
		"[udp sum ok]  ripng-resp":   {"ring:3", "--ip", "6", "--routing", "rip"},
		"Multi-Protocol Reach NLRI ": {"internet:3", "--ip", "6"},
	} {
		file := filepath.Join(t.TempDir(), "sim.pcap")
		testenv.NoError(t, testLab{t: t}.command(append([]string{"sim", "--pcap", file}, args...)...).Run())
		out, err := exec.Command("tcpdump", "-nvv", "-r", file).Output()
		testenv.NoError(t, err)
		if text := string(out); !strings.Contains(text, want) || strings.Contains(text, "incorrect") || strings.Contains(text, "bad ") {
			t.Errorf("%v: want %q and no bad checksum, got\n%.2000s", args, want, text)
		}
	}
}

const lossyFile = `links:
  - {ends: [a, b], delay: 5ms, loss: 20%}
  - {ends: [b, c, d, e], loss: 10%}
  - a e 3
steps: [link down a b, node kill c, node start c, log, show counters a]
`

func TestOneSeedGivesOneHistory(t *testing.T) {
	underEach(t, func(t *testing.T, routing string) {
		testenv.NeedTool(t, "tshark")
		dir, l := t.TempDir(), testLab{t: t}
		file, pcap := filepath.Join(dir, "lossy.yaml"), filepath.Join(dir, "sim.pcap")
		if err := os.WriteFile(file, []byte(lossyFile), 0o600); err != nil {
			t.Fatal(err)
		}
		history := func(seed string) (string, []byte) {
			out := l.ok("sim", file, "--routing", routing, "--seed", seed, "--pcap", pcap)
			packets, err := os.ReadFile(pcap)
			if err != nil {
				t.Fatal(err)
			}
			return out, packets
		}
		out, packets := history("7")
		if again, packetsAgain := history("7"); again != out || !bytes.Equal(packets, packetsAgain) {
			t.Errorf("seed 7 gave two histories:\n%s\n%s", out, again)
		}
		if _, others := history("8"); bytes.Equal(packets, others) {
			t.Error("seeds 7 and 8 gave the same packets")
		}

		decoded, err := exec.Command("tshark", "-r", pcap, "-V", "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE").Output()
		text := strings.ToLower(string(decoded))
		if err != nil || strings.Contains(text, "malformed") || strings.Contains(text, "incorrect") || !strings.Contains(text, "[correct]") {
			t.Errorf("tshark (%v) objects to the packets:\n%.3000s", err, decoded)
		}
	}, "ospf", "dv", "rip")
}
