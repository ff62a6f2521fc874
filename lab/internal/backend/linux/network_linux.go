package linux

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/backend/linux/builtin"
	"routelab/lab/internal/backend/linux/daemon"
	"routelab/lab/internal/backend/linux/namespace"
	"routelab/lab/internal/backend/linux/probe"
	"routelab/lab/internal/plan"
	"routelab/router"
)

// Options are the choices in building a network.
type Options struct {
	// Pack hosts many routers in each process, even in a small lab.
	Pack bool
	// Shelf, unless empty, is where the namespaces are mounted and named. The
	// caller creates it, and clears it afterwards.
	Shelf namespace.Shelf
	// Dir is where other daemons keep their files. The caller removes it.
	Dir string
	// NoNetem shapes links as on a kernel that lacks it.
	NoNetem bool
}

// Network is a plan that runs in the kernel. It is safe for concurrent use.
type Network struct {
	plan  *plan.Plan
	epoch time.Time
	nodes []*namespace.Namespace
	// switches holds the bridges of the LANs and the ends of the relays, and is nil when there are none.
	switches       *namespace.Namespace
	makingSwitches sync.Mutex
	shaping        shaping
	management     management
	central        central
	routers        *builtin.Pool
	daemons        *daemon.Pool
	// pinned says that the nodes have permanent neighbour entries.
	pinned  bool
	flows   flows
	tunnels tunnels

	mu sync.Mutex
	// applied is what has been done to the links.
	applied plan.Conditions
	// touched counts, for each node, the changes to its table that were not its router's.
	touched []uint64
}

var _ backend.Network = (*Network)(nil)

// NamespaceName returns the name by which `ip netns` knows a node.
func NamespaceName(lab, node string) string { return lab + "-" + node }

// Start builds a network and starts its routers. The program must call
// routerproc.Main and daemon.Main first thing in main.
func Start(ctx context.Context, p *plan.Plan, options Options) (*Network, error) {
	n := &Network{
		plan: p, epoch: time.Now(), nodes: make([]*namespace.Namespace, len(p.Nodes)),
		pinned: needsPinning(p), applied: p.Initial(), touched: make([]uint64, len(p.Nodes)),
	}
	n.routers = builtin.New(p, options.Pack, n.epoch, func(node int) string { return n.nodes[node].Path() })
	n.shaping.noNetem.Store(options.NoNetem)
	err := n.build(ctx, options.Shelf)
	n.daemons = daemon.New(p, options.Dir, n.epoch, n.nodes)
	if err == nil {
		n.addController(options.Dir)
		err = n.applyRouters(n.applied, nil)
	}
	if err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

// Close ends the routers and lets go of the namespaces.
func (n *Network) Close() {
	n.flows.stop()
	n.central.close()
	n.routers.Close()
	n.daemons.Close()
	n.closeRelays()
	n.tunnels.close()
	for _, ns := range n.nodes {
		if ns != nil {
			ns.Close()
		}
	}
	n.management.close()
	if n.switches != nil {
		n.switches.Close()
	}
}

// Now is the time since the network began to be built.
func (n *Network) Now() time.Duration { return time.Since(n.epoch) }

// Advance waits a few milliseconds: longer in a large lab, where a look costs the routers more.
func (n *Network) Advance(ctx context.Context, limit time.Duration) error {
	step := min(2*time.Millisecond+time.Duration(len(n.nodes))*100*time.Microsecond, 20*time.Millisecond)
	select {
	case <-time.After(min(limit, step)):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// Activity reports on every node.
func (n *Network) Activity() ([]backend.Activity, error) {
	all := n.routers.Activity()
	n.daemons.Report(all)
	n.mu.Lock()
	defer n.mu.Unlock()
	for node := range all {
		all[node].Revision += n.touched[node]
	}
	n.awaitFlight(all)
	return all, nil
}

// Inspect asks a node's router what it holds.
func (n *Network) Inspect(node int) (router.State, error) {
	if err := n.checkNode(node); err != nil {
		return router.State{}, err
	}
	if n.daemons.Has(node) {
		return n.inspectDaemon(node)
	}
	return n.routers.Inspect(node)
}

// Log returns the last lines that a node's router wrote, or that all did for node -1.
func (n *Network) Log(node int) ([]backend.LogLine, error) {
	if err := n.checkNode(node); err != nil && node != -1 {
		return nil, err
	}
	lines := slices.Concat(n.routers.Log(node), n.daemons.Log(node))
	slices.SortStableFunc(lines, func(a, b backend.LogLine) int { return cmp.Compare(a.At, b.At) })
	return n.central.addLog(lines, node), nil
}

// Probe sends each probe once, from its node's own address.
func (n *Network) Probe(ctx context.Context, probes []backend.Probe, timeout time.Duration) ([]backend.Answer, error) {
	origins := make([]probe.Origin, len(n.nodes))
	for node, ns := range n.nodes {
		origins[node] = probe.Origin{Namespace: ns, Addr: n.plan.Nodes[node].AddrIn(router.IPv4), Addr6: n.plan.Nodes[node].Addr6}
	}
	return probe.Send(ctx, origins, probes, timeout)
}

func (n *Network) checkNode(node int) error {
	if node < 0 || node >= len(n.nodes) {
		return fmt.Errorf("there is no node number %d", node)
	}
	return nil
}

// describe names a port in an error.
func (n *Network) describe(port *plan.Port) string {
	return fmt.Sprintf("%s of %s", port.Name, n.plan.OwnerOf(port))
}
