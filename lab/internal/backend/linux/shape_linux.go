package linux

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// Each port shapes what it sends: it loses some, delays the rest, and then
// holds them to the rate. The first two are netem's work or, where the kernel
// has none, that of a filter and a relay. The rate is always tbf's.

// shaping is what the network keeps for its shaped links.
type shaping struct {
	// noNetem is set once the kernel has refused it.
	noNetem atomic.Bool
	// relays holds a *relay.Relay for each *plan.Port that has one.
	relays sync.Map
}

func impairs(shape topology.Shape) bool { return shape.Delay > 0 || shape.Loss > 0 }

// shapeLinks gives the links, which were made with their MTUs, the rest of their shapes.
func (n *Network) shapeLinks(ctx context.Context) error {
	var ports []*plan.Port
	for i, link := range n.plan.Topology.Links {
		if impairs(link.Shape) || link.Rate > 0 {
			ports = append(ports, n.plan.Links[i].Ports...)
		}
	}
	return inParallel(ctx, len(ports), func(i int) error {
		end := &n.applied.Ends[ports[i].Link][ports[i].End]
		want := end.Shape
		end.Shape = topology.Shape{MTU: want.MTU}
		return n.setShape(ports[i], want)
	})
}

// setShape takes one link end from its present shape to another.
func (n *Network) setShape(port *plan.Port, want topology.Shape) error {
	end := &n.applied.Ends[port.Link][port.End]
	have := end.Shape
	if have == want {
		return nil
	}
	err := n.nodes[port.Node].Do(func() error { return n.shapePort(port, have, want, end.Carrier == plan.Cut) })
	if err == nil && have.MTU != want.MTU && n.plan.Topology.Links[port.Link].LAN() {
		err = n.switches.Do(func() error { return netlink.LinkSetMTU(device(switchPortBase+port.Index), want.Largest()) })
	}
	if err == nil && n.shaping.noNetem.Load() && (impairs(have) || impairs(want)) {
		err = n.imitateNetem(port, want, impairs(have))
	}
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EPROTONOSUPPORT) {
		return exit.Errorf(exit.Unsupported, "shaping %s: %w; the kernel needs sch_tbf, and either sch_netem or the nftables of Linux 5.16: try \"sudo modprobe -a sch_netem sch_tbf\"", n.describe(port), err)
	} else if err != nil {
		return fmt.Errorf("shaping %s: %w", n.describe(port), err)
	}
	end.Shape = want
	return nil
}

// shapePort does the part of setShape that runs inside the port's namespace.
func (n *Network) shapePort(port *plan.Port, have, want topology.Shape, cut bool) (err error) {
	if have.MTU != want.MTU {
		err = netlink.LinkSetMTU(device(port.Index), want.Largest())
	}
	if segments := 1; (have.Loss > 0) != (want.Loss > 0) { // or TCP would lose many segments as one
		if want.Loss == 0 {
			segments = 1<<16 - 1
		}
		err = errors.Join(err, netlink.LinkSetGSOMaxSegs(device(port.Index), segments))
	}
	if upsetsARP(want) {
		err = errors.Join(err, n.pinNeighbors(port))
	}
	if cut {
		return errors.Join(err, n.askForNetem(want))
	}
	if have.Rate > 0 && want.Rate == 0 {
		err = errors.Join(err, clearQdisc(port.Index))
	}
	return errors.Join(err, n.setQueue(port, want))
}

// upsetsARP reports whether ARP would add delays and losses of its own to those
// of a link, or give up on the neighbour. Such a link gets permanent entries.
func upsetsARP(shape topology.Shape) bool {
	return impairs(shape) || shape.Slowest() > 250*time.Millisecond
}

// setQueue gives a port that is not cut its qdiscs. It runs inside the port's namespace.
func (n *Network) setQueue(port *plan.Port, shape topology.Shape) error {
	if impairs(shape) && !n.shaping.noNetem.Load() {
		err := setNetem(port.Index, shape)
		if err == nil && shape.Rate > 0 {
			return setRate(port.Index, netemChild, shape)
		} else if !errors.Is(err, unix.ENOENT) {
			return err
		}
		n.shaping.noNetem.Store(true)
	}
	if shape.Rate > 0 {
		return setRate(port.Index, netlink.HANDLE_ROOT, shape)
	}
	return clearQdisc(port.Index)
}

// askForNetem finds out whether the kernel has it, for a port whose place for a qdisc a cut has taken.
func (n *Network) askForNetem(shape topology.Shape) error {
	if !impairs(shape) || n.shaping.noNetem.Load() {
		return nil
	}
	if err := setNetem(plan.LoopbackIndex, topology.Shape{}); !errors.Is(err, unix.ENOENT) {
		return errors.Join(err, clearQdisc(plan.LoopbackIndex))
	}
	n.shaping.noNetem.Store(true)
	return nil
}

var _ backend.Shaper = (*Network)(nil)

// ShapedBy implements network.Shaper.
func (n *Network) ShapedBy(shape topology.Shape) (means []string) {
	use := func(name string, needed bool) {
		if needed {
			means = append(means, name)
		}
	}
	noNetem := n.shaping.noNetem.Load()
	use("netem", !noNetem && impairs(shape))
	use("nftables", noNetem && shape.Loss > 0)
	use("relay", noNetem && shape.Delay > 0)
	use("tbf", shape.Rate > 0)
	return means
}

// awaitFlight keeps a router busy until the news of its last change has had time to cross its links.
func (n *Network) awaitFlight(all []backend.Activity) {
	now := n.Now()
	for link := range n.plan.Links {
		if shape := n.applied.ShapeOf(link); shape.Delay > 0 {
			for _, port := range n.plan.Links[link].Ports {
				a := &all[port.Node]
				a.Busy = a.Busy || a.Changed > 0 && now < a.Changed+shape.Delay+shape.Jitter
			}
		}
	}
}
