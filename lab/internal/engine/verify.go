package engine

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"routelab/lab/internal/backend"
)

// verified remembers which tables were found right under the present
// conditions. A large lab has millions of routes, so each look must read as
// few of them as it can.
type verified struct {
	nodes []stamp
	// read is when the stamps were last all wiped, or all made.
	read time.Duration
	// suspect is the node whose table was last found wrong.
	suspect int
}

// stamp says that a table was right when its router was at this revision.
type stamp struct {
	right    bool
	revision uint64
}

// trustFor is how long stamps hold: `ip route` can change a table behind its
// router's back. The time grows as the work of reading every table does.
func (c *Controller) trustFor() time.Duration {
	nodes := len(c.plan.Nodes)
	return 250*time.Millisecond + time.Duration(nodes*nodes)*20*time.Microsecond
}

// distrust wipes the stamps, so that every table is read again.
func (c *Controller) distrust() {
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.verified.nodes)
}

// atRest reports whether every table is right, with no router busy before or
// after the reading and none having changed its table meanwhile. It returns
// the activity that it last saw. The caller holds mu.
func (c *Controller) atRest() (bool, []backend.Activity, error) {
	before, err := c.observe()
	busy := slices.ContainsFunc(before, isBusy) || c.central.Busy
	if err != nil || busy && !c.readsAhead() || c.net.Now() < c.unmeasuredUntil {
		return false, before, err
	}
	if right, err := c.verifyAny(before, busy); !right || busy {
		return false, before, err
	}
	after, err := c.observe()
	return err == nil && slices.Equal(before, after) && !c.central.Busy, after, err
}

func isBusy(a backend.Activity) bool { return a.Busy }

// readsAhead reports whether to read the tables that are done while other routers
// are at work. In the start of a large lab they queue for one lock in the kernel,
// which leaves a CPU free. A repair has no such slack, and must not be slowed.
// Nor have other daemons, whose tables are also wrong many times before they are right.
func (c *Controller) readsAhead() bool {
	return c.since == SinceStart && len(c.plan.Nodes) > 100 && c.plan.Topology.Foreign() == nil
}

// verify reads the tables of idle routers that have no good stamp, until one is wrong.
func (c *Controller) verify(activity []backend.Activity) (right bool, err error) {
	v := &c.verified
	if c.net.Now()-v.read > c.trustFor() || !slices.ContainsFunc(v.nodes, func(s stamp) bool { return s.right }) {
		clear(v.nodes)
		v.read = c.net.Now()
	}
	var stale []int
	for node, a := range activity {
		if !a.Busy && v.nodes[node] != (stamp{right: true, revision: a.Revision}) {
			stale = append(stale, node)
		}
	}
	// The table that was wrong last time most likely still is: try it alone first.
	batches := [][]int{stale}
	if i := slices.Index(stale, v.suspect); i >= 0 {
		stale[0], stale[i] = stale[i], stale[0]
		batches = [][]int{stale[:1], stale[1:]}
	}
	for _, batch := range batches {
		err := c.readTables(batch, func(node int, table []backend.Entry) bool {
			v.nodes[node] = stamp{right: len(c.reference.Compare(node, table)) == 0, revision: activity[node].Revision}
			return v.nodes[node].right
		})
		if err != nil {
			return false, err
		}
		if i := slices.IndexFunc(batch, func(node int) bool { return !v.nodes[node].right }); i >= 0 {
			v.suspect = batch[i]
			return false, nil
		}
	}
	if len(stale) == len(activity) {
		v.read = c.net.Now()
	}
	return true, nil
}

var tableBuffers = sync.Pool{New: func() any { return new([]backend.Entry) }}

// readTables passes the nodes' tables to visit, several at once, until it returns false.
func (c *Controller) readTables(nodes []int, visit func(node int, table []backend.Entry) (more bool)) error {
	var workers errgroup.Group
	var next atomic.Int64
	end := int64(len(nodes))
	for range min(runtime.GOMAXPROCS(0), len(nodes)) {
		workers.Go(func() (err error) {
			buf := tableBuffers.Get().(*[]backend.Entry)
			defer tableBuffers.Put(buf)
			for i := next.Add(1) - 1; i < end; i = next.Add(1) - 1 {
				if *buf, err = c.net.Table(nodes[i], (*buf)[:0]); err != nil || !visit(nodes[i], *buf) {
					next.Store(end)
				}
			}
			return err
		})
	}
	return workers.Wait()
}
