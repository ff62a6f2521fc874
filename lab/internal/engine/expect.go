package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/reference"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

// Claim names a kind of Expectation.
type Claim string

// The claims.
const (
	ExpectPath        Claim = "path"
	ExpectCost        Claim = "cost"
	ExpectReachable   Claim = "reachable"
	ExpectUnreachable Claim = "unreachable"
	ExpectBlackHole   Claim = "black-hole"
	ExpectICMP        Claim = "icmp"
)

// Expectation is an assertion about the network once it has settled.
type Expectation struct {
	Claim Claim `json:"claim"`
	// Nodes is the whole path, or else the source, the destination and any black hole.
	Nodes  []string       `json:"nodes"`
	Cost   int            `json:"cost,omitempty"`
	Answer ExpectedAnswer `json:"answer,omitzero"`
	// IPv6 asks for that, where the nodes have IPv4 too.
	IPv6 bool `json:"ipv6,omitempty"`
	// Timeout is that of the Wait that comes first.
	Timeout time.Duration `json:"timeout_ns,omitempty"`
}

// Verdict says whether an Expectation holds, and what was found.
type Verdict struct {
	Expectation
	Holds   bool   `json:"holds"`
	Summary string `json:"summary"`
	// Settling is set when the network never settled.
	Settling *Settling `json:"settling,omitempty"`
}

// Validate reports why the expectation makes no sense in a topology, if it does not.
func (e Expectation) Validate(t *topology.Topology) error {
	_, err := e.resolve(t)
	return err
}

func (e Expectation) resolve(t *topology.Topology) ([]int, error) {
	switch {
	case e.Claim == ExpectICMP:
		return nil, e.validateAnswer(t)
	case e.Claim == ExpectBlackHole:
		if len(e.Nodes) != 3 {
			return nil, exit.Errorf(exit.BadInput, "expect %s needs a source, a destination and the node that loses the packets", e.Claim)
		}
	case !slices.Contains([]Claim{ExpectPath, ExpectCost, ExpectReachable, ExpectUnreachable}, e.Claim):
		return nil, exit.Errorf(exit.BadInput, "unknown claim %q", e.Claim)
	case len(e.Nodes) < 2 || len(e.Nodes) > 2 && e.Claim != ExpectPath:
		return nil, exit.Errorf(exit.BadInput, "expect %s needs a source and a destination", e.Claim)
	}
	nodes, err := lookupAll(t, e.Nodes)
	if err == nil {
		_, err = chooseFamily(t, nodes[0], nodes[e.target()], e.IPv6)
	}
	return nodes, err
}

// target is the position of the destination among the nodes.
func (e Expectation) target() int {
	if e.Claim == ExpectPath {
		return len(e.Nodes) - 1
	}
	return 1
}

// Expect implements Lab.
func (c *Controller) Expect(ctx context.Context, e Expectation) (Verdict, error) {
	nodes, err := e.resolve(c.plan.Topology)
	if err != nil {
		return Verdict{}, err
	}
	verdict := Verdict{Expectation: e}
	settling, err := c.Wait(ctx, Wait{Timeout: e.Timeout})
	switch {
	case err != nil:
	case !settling.Settled():
		verdict.Summary, verdict.Settling = "The network did not settle", &settling
	case e.Claim == ExpectPath:
		verdict.Holds, verdict.Summary, err = c.expectPath(nodes, c.course(nodes[0], nodes[e.target()], e.IPv6))
	case e.Claim == ExpectBlackHole:
		verdict.Holds, verdict.Summary, err = c.expectBlackHole(c.course(nodes[0], nodes[1], e.IPv6), nodes[2])
	case e.Claim == ExpectICMP:
		verdict.Holds, verdict.Summary, err = c.expectAnswer(ctx, e)
	case e.Claim == ExpectCost:
		verdict.Holds, verdict.Summary, err = c.expectCost(ctx, c.course(nodes[0], nodes[1], e.IPv6), e)
	default:
		verdict.Holds, verdict.Summary, err = c.expectReach(ctx, Ping{From: e.Nodes[0], To: e.Nodes[1], Packet: Packet{IPv6: e.IPv6}}, e.Claim == ExpectReachable)
	}
	return verdict, err
}

func (c *Controller) expectPath(nodes []int, way course) (holds bool, summary string, err error) {
	_, ref, err := c.truth()
	if err != nil {
		return false, "", err
	}
	var paths []reference.Path
	err = c.walk(ref, func(walker *reference.Walker) {
		holds, paths = walker.Follows(nodes, way.addr), walker.Paths(way.from, way.addr)
	})
	wanted := text.Path(c.names(nodes))
	switch {
	case holds && len(paths) > 1:
		return true, wanted + " is one of the equal-cost paths", err
	case holds:
		return true, "The path is " + wanted, err
	}
	return false, fmt.Sprintf("Expected the path %s, but it is %s", wanted, c.describePaths(paths)), err
}

func (c *Controller) describePaths(paths []reference.Path) string {
	const shown = 4
	var found []string
	for _, path := range paths[:min(len(paths), shown)] {
		words := text.Path(c.names(path.Nodes))
		if path.Outcome == reference.Looped {
			words += " (a loop)"
		} else if path.Outcome != reference.Delivered {
			words += fmt.Sprintf(" (%s %s)", c.name(path.Nodes[len(path.Nodes)-1]), path.Outcome.Reason())
		}
		found = append(found, words)
	}
	if len(paths) > shown {
		found = append(found, "others")
	}
	return strings.Join(found, " or ")
}

func (c *Controller) expectCost(ctx context.Context, way course, e Expectation) (holds bool, summary string, err error) {
	want := e.Cost
	cost, found, err := c.awaitCost(ctx, way, cmp.Or(e.Timeout, c.defaultTimeout()))
	pair := fmt.Sprintf("from %s to %s", c.name(way.from), c.name(way.to))
	switch {
	case !found:
		return false, fmt.Sprintf("Expected the cost %s to be %d, but there is no route", pair, want), err
	case cost != want:
		return false, fmt.Sprintf("Expected the cost %s to be %d, but it is %d", pair, want, cost), err
	}
	return true, fmt.Sprintf("The cost %s is %d", pair, cost), err
}

func (c *Controller) expectReach(ctx context.Context, ping Ping, want bool) (holds bool, summary string, err error) {
	probe := c.probeOf(ping)
	reply, err := c.ask(ctx, probe)
	if err != nil {
		return false, "", err
	}
	from, to := c.name(probe.From), c.plan.AddrName(probe.To)
	switch reached := reply.Outcome == Reached; {
	case reached && want:
		return true, fmt.Sprintf("%s reaches %s", from, to), nil
	case reached:
		return false, fmt.Sprintf("Expected %s to be unreachable from %s, but it answered", to, from), nil
	case want:
		return false, fmt.Sprintf("Expected %s to reach %s, but %s", from, to, reply.inWords()), nil
	}
	return true, fmt.Sprintf("%s cannot reach %s: %s", from, to, reply.inWords()), nil
}
