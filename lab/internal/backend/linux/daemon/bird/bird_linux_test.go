package bird

import (
	"bufio"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	routeReply = "1007-Table master4:\n" +
		" 10.0.0.2/32          unicast [ospf1 11:00:00.000] * I (150/3) [10.0.0.2]\n \tvia 10.1.0.2 on to-b\n" +
		"1007-10.1.0.0/24          unicast [direct1 11:00:00.000] * (240)\n \tdev to-b\n0000 \n"
	ripReply = "1022-rip1:\n IP address                Interface  Metric Routes    Seen\n" +
		" 10.1.0.2                  to-b            1      3   0.500\n0000 \n"
)

func replyLines(reply string) ([]string, error) {
	return readReply(bufio.NewScanner(strings.NewReader(reply)))
}

func TestBIRDReplies(t *testing.T) {
	reply, err := replyLines(routeReply)
	if routes := parseRoutes(reply, false); err != nil || len(routes) != 1 || routes[0].Cost != 3 {
		t.Errorf("got %v, %v", routes, err)
	}
	reply, err = replyLines(ripReply)
	if n := parseRIPNeighbors(reply, 4*time.Second); err != nil || len(n) != 1 || n[0].Expires != 3500*time.Millisecond {
		t.Errorf("got %v, %v", n, err)
	}
	for reply, want := range map[string]string{"0002-Reading\n8002 bird.conf:3 syntax error\n": "syntax error", "1007-Table\n": "unexpected EOF"} {
		if _, err := replyLines(reply); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gave %v", reply, err)
		}
	}
}

func FuzzReplies(f *testing.F) {
	f.Add(routeReply)
	f.Add(ripReply)
	f.Fuzz(func(t *testing.T, reply string) {
		lines, _ := replyLines(reply)
		for _, route := range parseRoutes(lines, true) {
			if !route.Prefix.IsValid() {
				t.Errorf("got the route %v", route)
			}
		}
		for _, n := range slices.Concat(parseOSPFNeighbors(lines), parseRIPNeighbors(lines, time.Second)) {
			if n.Protocol == "rip" && n.Expires < 0 {
				t.Errorf("got the neighbour %v", n)
			}
		}
	})
}
