package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
	"routelab/router"
)

// decisionRule is a step of BGP's decision, in words.
type decisionRule struct {
	name  router.BGPRule
	title string
	// value is what the rule compares, or nil if it judges each path alone.
	value func(engine.BGPPath) any
}

func decisionRules() []decisionRule {
	type path = engine.BGPPath
	return []decisionRule{
		{router.RuleLoop, "No loop", nil},
		{router.RuleFilter, "Passes the import filter", nil},
		{router.RuleUnreachable, "Next hop reachable", nil},
		{router.RuleOwn, "Own announcement first", nil},
		{router.RuleLocalPref, "Highest local preference", func(p path) any { return p.LocalPref }},
		{router.RuleASPath, "Shortest AS path", func(p path) any { return len(p.ASPath) }},
		{router.RuleOrigin, "Best origin", func(p path) any { return p.Origin }},
		{router.RuleMED, "Lowest MED from the same AS", func(p path) any { return p.MED }},
		{router.RuleExternal, "eBGP over iBGP", nil},
		{router.RuleInnerCost, "Nearest exit (hot potato)", func(p path) any { return p.InnerCost }},
		{router.RuleRouterID, "Lowest router ID", func(p path) any { return p.RouterID }},
		{router.RuleClusterList, "Fewest reflections", func(p path) any { return len(p.ClusterList) }},
		{router.RuleAddress, "Lowest neighbour address", func(p path) any { return p.From }},
	}
}

// Document lays out the candidates, the rules that removed any, and the outcome.
func (d Decision) Document() Document {
	var doc Document
	doc.heading("BGP at %s in %v, toward %s", d.Node, d.AS, d.To)
	if len(d.Candidates) == 0 {
		doc.add(paragraph("No neighbour offers a path: there is none, or policy keeps it from " + d.Node + "."))
	} else {
		doc.add(paragraph(fmt.Sprintf("The longest prefix that covers it is %s, with %s.", d.Prefix, text.Count(len(d.Candidates), "candidate"))))
		doc.add(d.candidateTable())
		doc.add(d.ruleTable())
	}
	doc.add(paragraph(d.outcome()))
	return doc
}

func (d Decision) candidateTable() table {
	t := table{header: []string{"Path", "From", "By", "Next hop", "AS path", "Local pref", "MED", "Inner cost", "Removed by"}, right: []int{0, 5, 6, 7}}
	for i, p := range d.Candidates {
		by, fate := "iBGP", string(p.RemovedBy)
		if p.External {
			by = "eBGP"
		}
		if p.Best {
			fate = strong("(best)")
		}
		row := []string{strconv.Itoa(i + 1), p.Neighbor, by, p.Via, p.Way(), fmt.Sprint(p.LocalPref), fmt.Sprint(p.MED), fmt.Sprint(p.InnerCost), fate}
		if p.Neighbor == "" {
			row = []string{row[0], "itself", "", "", "", "", "", "", fate}
		}
		t.rows = append(t.rows, row)
	}
	return t
}

// ruleTable follows the rules until one path is left. Those that only admit a path are shown if they refuse one.
func (d Decision) ruleTable() table {
	t := table{header: []string{"Rule", "Removes", "Leaves"}}
	first := 0
	for at, rule := range decisionRules() {
		var removed, left []string
		for i := first; i < len(d.Candidates); i++ {
			p, label := d.Candidates[i], strconv.Itoa(i+1)
			if rule.value != nil {
				label += fmt.Sprintf(" (%v)", rule.value(p))
			}
			if p.RemovedBy == rule.name {
				removed = append(removed, label)
			} else {
				left = append(left, label)
			}
		}
		if first += len(removed); len(removed) > 0 || at > rank(router.RuleOwn) && len(left) > 1 {
			t.rows = append(t.rows, []string{rule.title, text.List(removed), text.List(left)})
		}
	}
	return t
}

func (d Decision) outcome() string {
	if d.Route == nil {
		return d.Node + " has no route."
	}
	var hops []string
	for _, hop := range d.Route.NextHops {
		hops = append(hops, cmp.Or(hop.Node, hop.Interface))
	}
	action := "sends the packets to " + strong(strings.Join(hops, " or "))
	if len(hops) == 0 {
		action = "discards the packets"
	}
	best := slices.IndexFunc(d.Candidates, func(p engine.BGPPath) bool { return p.Best })
	switch {
	case d.Route.Prefix != d.Prefix || d.Route.Source != "bgp" || best < 0:
		return fmt.Sprintf("%s %s, by its %s route to %s.", d.Node, action, d.Route.Source, d.Route.Prefix)
	case d.Candidates[best].Neighbor == "":
		return fmt.Sprintf("%s announces the prefix and has no longer one, so it %s.", d.Node, action)
	case !d.Candidates[best].External:
		return fmt.Sprintf("%s takes path %d, and %s on its inner route to %s.", d.Node, best+1, action, d.Candidates[best].Via)
	}
	return fmt.Sprintf("%s takes path %d, and %s.", d.Node, best+1, action)
}
