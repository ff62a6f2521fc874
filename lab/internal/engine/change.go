package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// Action names a kind of Change.
type Action string

// The actions.
const (
	LinkDown   Action = "link_down"
	LinkUp     Action = "link_up"
	LinkCut    Action = "link_cut"
	LinkSet    Action = "link_set"
	NodeStop   Action = "node_stop"
	NodeStart  Action = "node_start"
	NodeKill   Action = "node_kill"
	NodeLie    Action = "node_lie"
	NodeHonest Action = "node_honest"
)

var (
	carrierAfter = map[Action]plan.Carrier{LinkDown: plan.Down, LinkUp: plan.Up, LinkCut: plan.Cut}
	runAfter     = map[Action]plan.Run{NodeStop: plan.Stopped, NodeStart: plan.Running, NodeKill: plan.Killed}
)

// Change is a fault or a repair.
type Change struct {
	Action Action `json:"action"`
	// Nodes is the router, or the two ends of the link. On a LAN the change
	// touches the first node's end.
	Nodes []string `json:"nodes"`
	// Index picks one of several parallel links, counting from 1. With 0, all change.
	Index int `json:"index,omitempty"`
	// Cost is one cost for both directions, or the cost out of each end.
	Cost []int `json:"cost,omitempty"`
	// Prefix is what to announce or withdraw, and Rules are those of a filter.
	Prefix string   `json:"prefix,omitempty"`
	Rules  []string `json:"rules,omitempty"`
	Shape  Figures  `json:"shape,omitempty"`
}

// Changed says what a Change did.
type Changed struct {
	Change
	Summary string `json:"summary"`
	// Already means that things were so before.
	Already bool `json:"already"`
	// Notes warn where the routers will not react as one might think.
	Notes []string `json:"notes,omitempty"`
}

// Validate reports why the change cannot be made to a topology, if it cannot.
func (c Change) Validate(t *topology.Topology) error {
	_, err := c.resolve(t)
	return err
}

// edit alters conditions, and says in words what now holds.
type edit func(*plan.Conditions) (summary string)

func (c Change) resolve(t *topology.Topology) (edit, error) {
	nodes, err := lookupAll(t, c.Nodes)
	if err != nil {
		return nil, err
	}
	if c.Action.Central() {
		return c.centralEdit(t, nodes)
	}
	if c.Action.concernsBGP() {
		return c.speakerEdit(t, nodes)
	}
	if _, ok := runAfter[c.Action]; ok || c.Action == NodeLie || c.Action == NodeHonest {
		return nodeEdit(t, nodes, c.Action)
	}
	carrier, ok := carrierAfter[c.Action]
	if !ok && c.Action != LinkSet {
		return nil, exit.Errorf(exit.BadInput, "unknown action %q", c.Action)
	}
	if len(nodes) != 2 {
		return nil, exit.Errorf(exit.BadInput, "a link is named by two nodes, not %d", len(nodes))
	}
	span, err := FindLinks(t, nodes[0], nodes[1], c.Index)
	if err != nil {
		return nil, err
	}
	if c.Action == LinkSet {
		return span.setEdit(c.Shape, c.Cost)
	}
	return span.carrierEdit(carrier), nil
}

func nodeEdit(t *topology.Topology, nodes []int, action Action) (edit, error) {
	if len(nodes) != 1 {
		return nil, exit.Errorf(exit.BadInput, "name one router, not %d", len(nodes))
	}
	node := t.Nodes[nodes[0]]
	if node.Host {
		return nil, exit.Errorf(exit.BadInput, "%s is a host and runs no router; to take it away, use \"link down\"", node.Name)
	}
	run, ok := runAfter[action]
	if !ok {
		return lieEdit(t, nodes[0], action == NodeLie)
	}
	return func(c *plan.Conditions) string {
		// A router that has ended can neither say goodbye nor crash.
		now := &c.Nodes[nodes[0]].Run
		if *now == plan.Running || run == plan.Running {
			*now = run
		}
		return fmt.Sprintf("Router %s is %s", node.Name, *now)
	}, nil
}

// Change implements Lab.
func (c *Controller) Change(_ context.Context, change Change) (Changed, error) {
	edit, err := change.resolve(c.plan.Topology)
	if err != nil {
		return Changed{}, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, err := c.observe(); err != nil {
		return Changed{}, err
	}
	next := c.conditions.Clone()
	result := Changed{Change: change, Summary: edit(&next)}
	if err := cmp.Or(c.checkFamilies(next), c.checkWithdrawal(change, next)); err != nil {
		return Changed{}, err
	}
	if err := checkShapes(next); err != nil {
		return Changed{}, err
	}
	if result.Already = sameConditions(next, c.conditions); result.Already {
		return result, nil
	}
	result.Notes = c.notes(change, next)
	at := c.net.Now()
	if err := c.net.Apply(next); err != nil {
		return Changed{}, err
	}
	c.adopt(next, at)
	return result, nil
}

func sameConditions(a, b plan.Conditions) bool {
	return slices.Equal(a.Nodes, b.Nodes) && slices.EqualFunc(a.Ends, b.Ends, slices.Equal) && a.Controller.Equal(b.Controller)
}
