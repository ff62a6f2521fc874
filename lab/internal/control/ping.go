package control

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/network"
	"routelab/lab/internal/topology"
)

const (
	// probeTimeout is how long a probe waits for its answer.
	probeTimeout = time.Second
	// MaxPings is the most echo requests that one Ping sends.
	MaxPings = 1000
)

// The ICMP types and codes of RFC 792 that probes draw.
const (
	icmpEchoReply    = 0
	icmpUnreachable  = 3
	icmpTimeExceeded = 11

	codeNetUnreachable  = 0
	codeHostUnreachable = 1
	codePortUnreachable = 3
)

// Outcome is what became of a probe, or of a trace.
type Outcome string

// The outcomes.
const (
	Reached     Outcome = "reached"
	Unreachable Outcome = "unreachable"
	Expired     Outcome = "expired" // its TTL ran out
	Lost        Outcome = "lost"    // nothing came back
	Looped      Outcome = "loop"    // a trace met the same router twice
)

// Reply is the answer to one probe.
type Reply struct {
	Outcome Outcome `json:"outcome"`
	// Node and Address say who answered.
	Node    string     `json:"node,omitempty"`
	Address netip.Addr `json:"address,omitzero"`
	// ICMP is the message in words, with its type and code.
	ICMP string        `json:"icmp,omitempty"`
	RTT  time.Duration `json:"rtt_ns"`
}

// Ping asks for echo requests from a node to a node or an address.
type Ping struct {
	From  string `json:"from"`
	To    string `json:"to"`
	Count int    `json:"count"`
}

// Pinged holds the answer to each echo request.
type Pinged struct {
	From     string     `json:"from"`
	To       string     `json:"to"`
	Address  netip.Addr `json:"address"`
	Sent     int        `json:"sent"`
	Received int        `json:"received"`
	Replies  []Reply    `json:"replies"`
}

// Validate reports why the ping cannot be made in a topology, if it cannot.
func (p Ping) Validate(t *topology.Topology) error {
	if p.Count < 1 || p.Count > MaxPings {
		return exit.Errorf(exit.BadInput, "--count %d is out of range: use 1 to %d", p.Count, MaxPings)
	}
	return validateEnds(t, p.From, p.To)
}

// Ping implements Lab.
func (c *Controller) Ping(ctx context.Context, ping Ping) (Pinged, error) {
	if err := ping.Validate(c.plan.Topology); err != nil {
		return Pinged{}, err
	}
	from, addr := c.ends(ping.From, ping.To)
	result := Pinged{From: c.name(from), To: c.plan.AddrName(addr), Address: addr, Sent: ping.Count}
	probe := network.Probe{From: from, To: addr}
	for range ping.Count {
		answers, err := c.net.Probe(ctx, []network.Probe{probe}, probeTimeout)
		if err != nil {
			return Pinged{}, err
		}
		reply := c.reply(probe, answers[0])
		result.Replies = append(result.Replies, reply)
		if reply.Outcome == Reached {
			result.Received++
		}
	}
	return result, nil
}

// validateEnds checks that from is a node, and that to is a node or an IPv4 address.
func validateEnds(t *topology.Topology, from, to string) error {
	if _, err := Lookup(t, from); err != nil {
		return err
	}
	if addr, err := netip.ParseAddr(to); err == nil && addr.Is4() {
		if !addr.IsGlobalUnicast() {
			return exit.Errorf(exit.BadInput, "%s cannot be routed to: give a node's name or a unicast address", to)
		}
		return nil
	}
	_, err := Lookup(t, to)
	return err
}

// ends resolves what validateEnds has passed.
func (c *Controller) ends(from, to string) (int, netip.Addr) {
	source, _ := c.plan.Topology.Find(from)
	if target, ok := c.plan.Topology.Find(to); ok {
		return source, c.plan.Nodes[target].Addr
	}
	addr, _ := netip.ParseAddr(to)
	return source, addr
}

func (c *Controller) reply(probe network.Probe, answer network.Answer) Reply {
	reply := Reply{Outcome: outcome(probe, answer)}
	if reply.Outcome != Lost {
		reply.Node, reply.Address, reply.RTT = c.plan.AddrName(answer.From), answer.From, answer.RTT
		reply.ICMP = fmt.Sprintf("%s (type %d, code %d)", icmpName(answer), answer.Type, answer.Code)
	}
	return reply
}

func outcome(probe network.Probe, answer network.Answer) Outcome {
	switch {
	case !answer.From.IsValid():
		return Lost
	case answer.Type == icmpEchoReply:
		return Reached
	case answer.Type == icmpTimeExceeded:
		return Expired
	case probe.TTL > 0 && answer.Type == icmpUnreachable && answer.Code == codePortUnreachable:
		return Reached
	}
	return Unreachable
}

func icmpName(answer network.Answer) string {
	switch {
	case answer.Type == icmpEchoReply:
		return "echo reply"
	case answer.Type == icmpTimeExceeded:
		return "time exceeded"
	case answer.Type != icmpUnreachable:
		return "ICMP"
	case answer.Code == codeNetUnreachable:
		return "network unreachable"
	case answer.Code == codeHostUnreachable:
		return "host unreachable"
	case answer.Code == codePortUnreachable:
		return "port unreachable"
	}
	return "destination unreachable"
}
