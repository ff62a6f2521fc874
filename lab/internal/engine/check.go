package engine

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/reference"
)

// MaxListed is the most items in any list of faults. The counts are always whole.
const MaxListed = 1000

// Check is the comparison of every table with the reference.
type Check struct {
	// Right means that no route is wrong, that no daemon has failed and, under static routing, that none leads nowhere.
	Right bool `json:"ok"`
	// Liars names the routers that lie. The reference holds to the truth.
	Liars []string `json:"liars,omitempty"`
	// Unstable names the prefixes for which the policy has no stable outcome.
	Unstable []string `json:"unstable,omitempty"`
	// Unattended means that the controller of routing sdn is not running.
	Unattended bool `json:"no_controller,omitempty"`
	// Tables and Routes count what was read.
	Tables int `json:"tables"`
	Routes int `json:"routes"`
	// Skipped names the routers whose tables were not judged. They were killed or
	// have crashed, so nobody keeps their tables up to date.
	Skipped []string `json:"skipped,omitempty"`
	// Unchecked means that the table of every router was skipped, so the check proves nothing.
	Unchecked bool `json:"nothing_checked,omitempty"`

	WrongTables  int          `json:"wrong_tables"`
	WrongCount   int          `json:"wrong_count"`
	Wrong        []WrongRoute `json:"wrong"`
	TroubleCount int          `json:"trouble_count"`
	Troubles     []Trouble    `json:"troubles"`
	Exited       []Exited     `json:"exited,omitempty"`
}

// WrongRoute is a route that is missing, extra, or has other next hops than it should.
type WrongRoute struct {
	Node   string         `json:"node"`
	Kind   reference.Kind `json:"kind"`
	To     string         `json:"to"`
	Prefix netip.Prefix   `json:"prefix"`
	Got    []NextHop      `json:"got"`
	Want   []NextHop      `json:"want"`
	Text   string         `json:"text"`
}

// Trouble is a loop or a black hole.
type Trouble struct {
	Kind reference.Outcome `json:"kind"`
	To   string            `json:"to"`
	// Nodes is the loop, or the one node that drops the packets.
	Nodes []string `json:"nodes"`
	Text  string   `json:"text"`
}

// finding is what was seen in one table.
type finding struct {
	routes, wrong int
	mismatches    []reference.Mismatch
}

// Check implements Lab.
func (c *Controller) Check(ctx context.Context) (Check, error) {
	conditions, ref, err := c.nearestTruth()
	if err != nil {
		return Check{}, err
	}
	findings, err := c.compareAll(ctx, ref)
	if err != nil {
		return Check{}, err
	}
	check := Check{Liars: c.liars(conditions), Unattended: unattended(conditions), Wrong: []WrongRoute{}, Troubles: []Trouble{}}
	routerChecked := false
	for node, found := range findings {
		if conditions.Nodes[node].Run == plan.Killed {
			check.Skipped = append(check.Skipped, c.name(node))
			continue
		}
		routerChecked = routerChecked || !c.plan.Nodes[node].Host
		c.addFinding(&check, ref, node, found)
	}
	check.Unchecked = check.Skipped != nil && !routerChecked
	if check.WrongCount > 0 {
		c.distrust()
	}
	for _, prefix := range ref.Unstable() {
		check.Unstable = append(check.Unstable, c.plan.PrefixName(prefix))
	}
	// Right tables in a whole network have no loop and no black hole, unless policy makes one.
	if check.WrongCount > 0 || c.plan.Topology.HasSystems() || !sameConditions(conditions, c.plan.Initial()) {
		err = c.walk(ref, func(w *reference.Walker) { c.listTroubles(w, &check) })
	}
	err = errors.Join(err, c.listExited(&check), c.listExitedController(&check))
	// Where a protocol's tables are right, what trouble remains is beyond its
	// reach, such as a cut cable to a host. Static routes have no such excuse.
	check.Right = check.WrongCount == 0 && check.Exited == nil && check.Unstable == nil && !check.Unchecked &&
		(check.TroubleCount == 0 || c.plan.Topology.Routing.Protocol().Algorithm != protocols.Precomputed)
	return check, err
}

func (c *Controller) compareAll(ctx context.Context, ref *reference.Reference) ([]finding, error) {
	nodes := make([]int, len(c.plan.Nodes))
	for node := range nodes {
		nodes[node] = node
	}
	findings := make([]finding, len(nodes))
	// Bound the memory that a large network takes when all of it is wrong.
	keep := min(MaxListed, 100*MaxListed/len(nodes))
	err := c.readTables(nodes, func(node int, table []backend.Entry) bool {
		mismatches := ref.Compare(node, table)
		findings[node] = finding{len(table), len(mismatches), slices.Clone(mismatches[:min(len(mismatches), keep)])}
		return ctx.Err() == nil
	})
	if err == nil {
		err = ctx.Err()
	}
	return findings, err
}

func (c *Controller) addFinding(check *Check, ref *reference.Reference, node int, found finding) {
	check.Tables++
	check.Routes += found.routes
	check.WrongCount += found.wrong
	check.WrongTables += min(found.wrong, 1)
	for _, m := range found.mismatches[:min(len(found.mismatches), MaxListed-len(check.Wrong))] {
		check.Wrong = append(check.Wrong, WrongRoute{
			Node: c.name(node), Kind: m.Kind, To: c.plan.PrefixName(m.Prefix), Prefix: m.Prefix,
			Got: c.nextHops(m.Got), Want: c.nextHops(m.Want), Text: ref.Describe(m),
		})
	}
}

func (c *Controller) listTroubles(walker *reference.Walker, check *Check) {
	troubles := walker.Troubles()
	check.TroubleCount = len(troubles)
	for _, t := range troubles[:min(len(troubles), MaxListed)] {
		check.Troubles = append(check.Troubles, Trouble{
			Kind: t.Outcome, To: c.plan.AddrName(t.To), Nodes: c.names(t.Nodes), Text: walker.Describe(t),
		})
	}
}
