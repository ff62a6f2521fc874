package explain

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"strings"

	"routelab/lab/internal/backend/sim"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// Decision is one router's choice among its BGP paths to one destination.
type Decision struct {
	Node string       `json:"node"`
	AS   topology.ASN `json:"as"`
	// To is the destination as it was asked for, and Prefix the longest that BGP has for it.
	To     string       `json:"to"`
	Prefix netip.Prefix `json:"prefix,omitzero"`
	// Candidates are in the order in which they were removed, with the best, if any, last.
	Candidates []engine.BGPPath `json:"candidates"`
	// Route is the one of the forwarding table that packets take, which need not be BGP's.
	Route *engine.Route `json:"route,omitempty"`
}

// SimulateDecision lets the network converge, and asks one router how it chose its path.
func SimulateDecision(ctx context.Context, t *topology.Topology, node, to string) (Decision, error) {
	if err := checkSize(t, maxRouters); err != nil {
		return Decision{}, err
	}
	variant := *t
	variant.Nodes = slices.Clone(t.Nodes)
	for i := range variant.Nodes {
		variant.Nodes[i].Daemon = topology.Daemon{}
	}
	if err := engine.Paths.Validate(&variant, node); err != nil {
		return Decision{}, err
	}
	p, err := plan.New(&variant)
	if err != nil {
		return Decision{}, err
	}
	lab := engine.New(p, sim.New(p, sim.Options{}))
	settling, err := lab.Wait(ctx, engine.Wait{})
	if err != nil {
		return Decision{}, err
	}
	if !settling.Converged {
		return Decision{}, exit.Errorf(exit.Failed, "%s did not converge within %s; \"lab sim\" says why", t.Source, settling.Timeout)
	}
	return AskDecision(ctx, lab, node, to)
}

// AskDecision asks a running router how it chose. to is a node, an address, a prefix or an AS.
func AskDecision(ctx context.Context, lab engine.Lab, node, to string) (Decision, error) {
	held, err := lab.Inspect(ctx, node, engine.Paths)
	if err != nil {
		return Decision{}, err
	}
	if held.BGP == nil {
		return Decision{}, exit.Errorf(exit.BadInput, "%s; or name the topology too, and it is simulated", cmp.Or(held.Note, held.Node+" holds no paths"))
	}
	target, err := destination(ctx, lab, to)
	if err != nil {
		return Decision{}, err
	}
	covers := func(p netip.Prefix) bool { return p.Bits() <= target.Bits() && p.Overlaps(target) }
	d := Decision{Node: held.Node, AS: held.BGP.AS, To: to, Candidates: []engine.BGPPath{}}
	// A longer prefix counts even if all its paths were refused: why they were is then the question.
	for _, prefix := range held.BGP.Prefixes {
		if covers(prefix.Prefix) && prefix.Prefix.Bits() > d.Prefix.Bits() {
			d.Prefix, d.Candidates = prefix.Prefix, prefix.Paths
		}
	}
	slices.SortStableFunc(d.Candidates, func(a, b engine.BGPPath) int { return rank(a.RemovedBy) - rank(b.RemovedBy) })
	table, err := lab.Routes(ctx, node)
	for _, route := range table.Routes {
		if covers(route.Prefix) && (d.Route == nil || route.Prefix.Bits() > d.Route.Prefix.Bits()) {
			d.Route = &route
		}
	}
	return d, err
}

// rank is a rule's place in the decision. The best path, which none removed, comes after all.
func rank(name router.BGPRule) int {
	rules := decisionRules()
	if at := slices.IndexFunc(rules, func(r decisionRule) bool { return r.name == name }); at >= 0 {
		return at
	}
	return len(rules)
}

func destination(ctx context.Context, lab engine.Lab, to string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(to); err == nil {
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	if prefix, err := netip.ParsePrefix(to); err == nil {
		return prefix.Masked(), nil
	}
	t, err := lab.Topology(ctx)
	if err != nil {
		return netip.Prefix{}, err
	}
	p, err := plan.New(t)
	if err != nil {
		return netip.Prefix{}, err
	}
	node, err := engine.Lookup(t, to)
	if err == nil {
		return netip.PrefixFrom(p.Nodes[node].Addr, p.Nodes[node].Addr.BitLen()), nil
	}
	for _, system := range p.Systems {
		if strings.EqualFold(strings.ReplaceAll(to, " ", ""), p.PrefixName(system.Prefix)) {
			return system.Prefix, nil
		}
	}
	return netip.Prefix{}, exit.Errorf(exit.BadInput, "%w\nA destination may also be an address, a prefix, or an AS such as %s", err, p.PrefixName(p.Systems[0].Prefix))
}
