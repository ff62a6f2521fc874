package daemon

import (
	"bufio"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	birdRouteReply = "1007-Table master4:\n" +
		" 10.0.0.2/32          unicast [ospf1 11:00:00.000] * I (150/3) [10.0.0.2]\n \tvia 10.1.0.2 on to-b\n" +
		"1007-10.1.0.0/24          unicast [direct1 11:00:00.000] * (240)\n \tdev to-b\n0000 \n"
	birdRIPReply = "1022-rip1:\n IP address                Interface  Metric Routes    Seen\n" +
		" 10.1.0.2                  to-b            1      3   0.500\n0000 \n"
	frrRIPReply = "  Routing Information Sources:\n    Gateway          BadPackets BadRoutes  Distance Last Update\n" +
		"    10.1.0.2                 0         0       120   00:00:03\n    10.1.1.2                 0         0       120   00:01:40\n"
)

func birdLines(reply string) ([]string, error) {
	return birdReply(bufio.NewScanner(strings.NewReader(reply)))
}

func TestBIRDReplies(t *testing.T) {
	reply, err := birdLines(birdRouteReply)
	if routes := birdRoutes(reply, false); err != nil || len(routes) != 1 || routes[0].Cost != 3 {
		t.Errorf("got %v, %v", routes, err)
	}
	reply, err = birdLines(birdRIPReply)
	if n := birdRIPNeighbors(reply, 4*time.Second); err != nil || len(n) != 1 || n[0].Expires != 3500*time.Millisecond {
		t.Errorf("got %v, %v", n, err)
	}
	for reply, want := range map[string]string{"0002-Reading\n8002 bird.conf:3 syntax error\n": "syntax error", "1007-Table\n": "unexpected EOF"} {
		if _, err := birdLines(reply); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gave %v", reply, err)
		}
	}
}

func TestFRRReplies(t *testing.T) {
	if n := frrRIPNeighbors(frrRIPReply, 15*time.Second); len(n) != 1 || n[0].Expires != 12*time.Second {
		t.Errorf("only the first neighbour is alive, but got %v", n)
	}
	if _, err := frrReply(bufio.NewReader(strings.NewReader("% Unknown command\n\x00\x00\x00\x02"))); !strings.Contains(fmt.Sprint(err), "Unknown command") {
		t.Errorf("got %v", err)
	}
}

func TestFRRIsToldOnlyWhatChanged(t *testing.T) {
	const config = "interface a\n cost 2\nexit\ninterface b\n cost %d\n area 0\nexit\n"
	if got := frrChanges(fmt.Sprintf(config, 1), fmt.Sprintf(config, 2)); !slices.Equal(got, []string{"interface b", " cost 2", "exit"}) {
		t.Errorf("got %q", got)
	}
}

func FuzzReplies(f *testing.F) {
	for _, seed := range []string{birdRouteReply, birdRIPReply, frrRIPReply, `{"10.0.0.1/32":[{"protocol":"rip","selected":true}]}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, reply string) {
		lines, _ := birdLines(reply)
		ospf, _ := frrOSPFNeighbors(reply)
		_, _ = frrRoutes(reply)
		for _, route := range birdRoutes(lines, true) {
			if !route.Prefix.IsValid() {
				t.Errorf("got the route %v", route)
			}
		}
		for _, n := range slices.Concat(ospf, birdOSPFNeighbors(lines), birdRIPNeighbors(lines, time.Second), frrRIPNeighbors(reply, time.Second)) {
			if n.Protocol == "rip" && n.Expires < 0 {
				t.Errorf("got the neighbour %v", n)
			}
		}
	})
}
