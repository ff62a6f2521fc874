package engine

import (
	"context"
	"net/netip"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
)

// MaxPings is the most echo requests that one Ping sends.
const MaxPings = 1000

// Packet says what a probe is like. The zero value is a small echo request.
type Packet struct {
	// Size is that of the whole IP packet, so that it compares with an MTU.
	Size         int  `json:"size,omitempty"`
	DontFragment bool `json:"dont_fragment,omitempty"`
	TTL          int  `json:"ttl,omitempty"`
	// UDP goes to an unused port, in place of an echo request.
	UDP bool `json:"udp,omitempty"`
	// IPv6 asks for that, where the nodes have IPv4 too.
	IPv6 bool `json:"ipv6,omitempty"`
}

// Ping asks for echo requests from a node to a node or an address.
type Ping struct {
	From  string `json:"from"`
	To    string `json:"to"`
	Count int    `json:"count"`
	Packet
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
	if p.TTL < 0 || p.TTL > maxTTL {
		return exit.Errorf(exit.BadInput, "--ttl %d is out of range: use 1 to %d", p.TTL, maxTTL)
	}
	ipv6, err := familyOfEnds(t, p.From, p.To, p.IPv6)
	if err != nil {
		return err
	}
	if least := smallestProbe(ipv6); p.Size != 0 && p.Size < least || p.Size > topology.MaxMTU {
		return exit.Errorf(exit.BadInput, "--size %d is out of range: it counts the headers too, so use %d to %d", p.Size, least, topology.MaxMTU)
	}
	return nil
}

// Ping implements Lab.
func (c *Controller) Ping(ctx context.Context, ping Ping) (Pinged, error) {
	if err := ping.Validate(c.plan.Topology); err != nil {
		return Pinged{}, err
	}
	probe := c.probeOf(ping)
	result := Pinged{From: c.name(probe.From), To: c.plan.AddrName(probe.To), Address: probe.To, Sent: ping.Count}
	for range ping.Count {
		answers, err := c.send(ctx, probe)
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

// ends resolves what familyOfEnds has passed.
func (c *Controller) ends(from, to string, ipv6 bool) (int, netip.Addr) {
	source, _ := c.plan.Topology.Find(from)
	if target, ok := c.plan.Topology.Find(to); ok {
		return source, c.plan.Target(source, target, ipv6)
	}
	addr, _ := netip.ParseAddr(to)
	return source, addr
}

func (c *Controller) probeOf(ping Ping) backend.Probe {
	from, addr := c.ends(ping.From, ping.To, ping.IPv6)
	return backend.Probe{From: from, To: addr, UDP: ping.UDP, TTL: ping.TTL, Size: ping.Size, DontFragment: ping.DontFragment}
}

// ask returns the answer to a probe. One lost packet proves nothing, so silence earns more tries.
func (c *Controller) ask(ctx context.Context, probe backend.Probe) (Reply, error) {
	answers, err := c.send(ctx, probe)
	if err == nil && !answers[0].From.IsValid() {
		answers, err = c.insist(ctx, probe)
	}
	if err != nil {
		return Reply{}, err
	}
	return c.reply(probe, answers[0]), nil
}

func (r Reply) inWords() string {
	if r.Outcome == Lost {
		return "no answer came"
	}
	return r.Node + " said " + r.ICMP
}
