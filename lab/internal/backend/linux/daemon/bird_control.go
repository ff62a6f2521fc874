package daemon

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"strings"

	"routelab/router"
)

// ask sends a command as birdc does, and returns the lines of the reply.
func (b bird) ask(command string) ([]string, error) {
	conn, err := dial(b.dir, birdSocket)
	if err != nil {
		return nil, fmt.Errorf("reaching bird: %w", err)
	}
	defer func() { _ = conn.Close() }()
	in := bufio.NewScanner(conn)
	var reply []string
	if _, err = birdReply(in); err == nil { // the greeting
		if _, err = io.WriteString(conn, command+"\n"); err == nil {
			reply, err = birdReply(in)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("asking bird to %s: %w", command, err)
	}
	return reply, nil
}

// birdReply reads one reply. A line starts with a space, or with a code of four
// digits and then a dash if more follows. Codes from 8000 are errors.
func birdReply(in *bufio.Scanner) ([]string, error) {
	const codeLen = 4
	var reply []string
	for in.Scan() {
		line := in.Text()
		switch {
		case len(line) <= codeLen || line[0] == ' ':
			reply = append(reply, line)
		case line[codeLen] == '-':
			reply = append(reply, line[codeLen+1:])
		case line[0] >= '8':
			return nil, fmt.Errorf("it says: %s", line[codeLen+1:])
		default:
			return reply, nil
		}
	}
	return nil, cmp.Or(in.Err(), io.ErrUnexpectedEOF)
}

// birdRoutes reads lines such as "10.0.0.2/32 unicast [ospf1 12:00:00] * I (150/3) [10.0.0.2]",
// where the preference and the metric stand between the round brackets.
func birdRoutes(reply []string, rip bool) []router.Route {
	var routes []router.Route
	for _, line := range reply {
		first, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		prefix, err := netip.ParsePrefix(first)
		_, rest, _ = strings.Cut(rest, "(")
		figures, _, _ := strings.Cut(rest, ")")
		metric, badMetric := strconv.ParseUint(figures[strings.LastIndex(figures, "/")+1:], 10, 32)
		if err != nil || badMetric != nil || !strings.Contains(figures, "/") {
			continue
		}
		routes = append(routes, router.Route{Prefix: prefix, Source: SourceBIRD, Cost: costOf(uint32(metric), rip)})
	}
	return routes
}

// costOf turns a daemon's metric into a router.Route's cost, which under RIP is one less.
func costOf(metric uint32, rip bool) uint32 {
	if rip && metric > 0 {
		return metric - 1
	}
	return metric
}
