package engine

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// The actions on what a router says in BGP.
const (
	Announce  Action = "bgp_announce"
	Withdraw  Action = "bgp_withdraw"
	SetImport Action = "bgp_import"
	SetExport Action = "bgp_export"
)

func (a Action) concernsBGP() bool { return strings.HasPrefix(string(a), "bgp_") }

// speakerEdit is an edit of one router's announcements and policies.
func (c Change) speakerEdit(t *topology.Topology, nodes []int) (edit, error) {
	var alter func(*topology.Speaker) (summary string)
	err := requireSystems(t)
	switch {
	case err != nil:
	case len(nodes) == 0 || t.Nodes[nodes[0]].Host:
		err = fmt.Errorf("only a router speaks BGP, and %q is none", strings.Join(c.Nodes[:min(len(nodes), 1)], ""))
	case (c.Action == Announce || c.Action == Withdraw) && len(nodes) == 1:
		alter, err = c.announcement(t.Nodes[nodes[0]].Name)
	case (c.Action == SetImport || c.Action == SetExport) && len(nodes) == 2:
		alter, err = c.filter(t, nodes[0], nodes[1])
	default:
		err = fmt.Errorf("there is no action %q on %d nodes", c.Action, len(nodes))
	}
	if err != nil {
		return nil, &exit.Error{Status: exit.BadInput, Err: err}
	}
	return func(conditions *plan.Conditions) string {
		now, old := &conditions.Nodes[nodes[0]].Speaker, &t.Nodes[nodes[0]].Speaker
		if *now != nil {
			old = *now
		}
		next := *old
		summary := alter(&next)
		if !reflect.DeepEqual(next, *old) {
			*now = &next
		}
		return summary
	}, nil
}

func (c Change) announcement(name string) (func(*topology.Speaker) string, error) {
	prefix, err := topology.ParseRoute(c.Prefix)
	return func(s *topology.Speaker) string {
		at := slices.Index(s.Announces, prefix)
		if c.Action == Announce {
			if at < 0 {
				s.Announces = append(slices.Clip(s.Announces), prefix)
			}
			return fmt.Sprintf("Router %s announces %s", name, prefix)
		}
		if at >= 0 {
			s.Announces = slices.Delete(slices.Clone(s.Announces), at, at+1)
		}
		return fmt.Sprintf("Router %s does not announce %s", name, prefix)
	}, err
}

// checkWithdrawal refuses to withdraw what a router originates for its AS, and not because it was told to.
func (c *Controller) checkWithdrawal(change Change, next plan.Conditions) error {
	if change.Action != Withdraw {
		return nil
	}
	node, _ := c.plan.Topology.Find(change.Nodes[0])
	if prefix, _ := topology.ParseRoute(change.Prefix); slices.Contains(c.plan.Origins(node, next), prefix) {
		return exit.Errorf(exit.BadInput, "%s announces %s as a part of its AS; to keep it from a neighbour, use \"bgp export %[1]s NEIGHBOR deny %[2]s\"", c.name(node), prefix)
	}
	return nil
}

func (c Change) filter(t *topology.Topology, node, neighbor int) (func(*topology.Speaker) string, error) {
	var filter topology.Filter
	var words []string
	for _, text := range c.Rules {
		rule, err := topology.ParseRule(text)
		if err != nil {
			return nil, err
		}
		filter, words = append(filter, rule), append(words, rule.String())
	}
	rules := "is empty"
	if len(words) > 0 {
		rules = `is "` + strings.Join(words, ", ") + `"`
	}
	own, other := t.Nodes[node].Name, t.Nodes[neighbor].Name
	return func(s *topology.Speaker) string {
		policy := s.Policy(other)
		old, way := &policy.Import, "from"
		if c.Action == SetExport {
			old, way = &policy.Export, "to"
		}
		if !slices.Equal(*old, filter) {
			*old, policy.Neighbor = filter, other
			s.Policies = slices.DeleteFunc(slices.Clone(s.Policies), func(p topology.Policy) bool { return strings.EqualFold(p.Neighbor, other) })
			s.Policies = append(s.Policies, policy)
		}
		return fmt.Sprintf("%s's filter on routes %s %s %s", own, way, other, rules)
	}, t.CheckNeighbor(node, neighbor)
}
