package linux

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// linkControl changes the links of a running network: it breaks and repairs them, and
// sets their delay, loss, rate and MTU. Network.mu guards it.
type linkControl struct {
	plan   *plan.Plan
	wiring *wiring
	// applied holds the conditions that are in effect.
	applied plan.Conditions
	// noNetem is set once the kernel has turned out to lack netem.
	noNetem atomic.Bool
	// relays holds a *relay.Relay for each *plan.Port that has one.
	relays sync.Map
}

// setCarrier takes one link end from its present state to another. Between down
// and cut, it makes the new fault before it ends the old, so no packet slips through.
func (l *linkControl) setCarrier(port *plan.Port, want plan.Carrier) error {
	have := &l.applied.Ends[port.Link][port.End].Carrier
	if err := l.setFault(port, want, true); err != nil {
		return err
	}
	if r := l.relayOf(port); r != nil {
		r.Flush() // what was on its way at a fault, or was sent into one, never arrives
	}
	if err := l.setFault(port, *have, false); err != nil {
		return err
	}
	*have = want
	return nil
}

func (l *linkControl) setFault(port *plan.Port, fault plan.Carrier, on bool) error {
	lan := l.plan.Topology.Links[port.Link].LAN()
	switch {
	case fault == plan.Cut:
		err := l.wiring.nodes[port.Node].Do(func() error {
			if on {
				return setDropping(port.Index, true)
			}
			return l.setQueue(port, l.applied.Of(port).Shape)
		})
		if err == nil && lan {
			err = l.wiring.switches.Do(func() error { return setDropping(switchPortBase+port.Index, on) })
		}
		return err
	case fault == plan.Down && (lan || port.End == 0 || l.plan.Tunnel(port)):
		// The far end of the veth loses its carrier.
		return l.wiring.nodes[port.Node].Do(func() error {
			if on {
				return netlink.LinkSetDown(device(port.Index))
			}
			if err := l.wiring.bringUpPort(port, l.applied.Of(port).Shape); err != nil {
				return err
			}
			return syncCarrier(port.Index)
		})
	case fault == plan.Down:
		return l.wiring.nodes[port.Node].Do(func() error { return syncCarrier(port.Index) })
	}
	return nil
}

// syncCarrier asks about an interface, which makes a recent kernel act on a
// change of its carrier now rather than a moment later.
func syncCarrier(index int) error {
	_, err := netlink.LinkByIndex(index)
	return err
}

// Each port shapes what it sends: it loses some, delays the rest, and then
// holds them to the rate. The first two are netem's work or, where the kernel
// has none, that of a filter and a relay. The rate is always tbf's.

func delaysOrLoses(params topology.Shape) bool { return params.Delay > 0 || params.Loss > 0 }

// setInitialParams gives the links, which were made with their MTUs, the rest of their shapes.
func (l *linkControl) setInitialParams(ctx context.Context) error {
	var ports []*plan.Port
	for i, link := range l.plan.Topology.Links {
		if delaysOrLoses(link.Shape) || link.Rate > 0 {
			ports = append(ports, l.plan.Links[i].Ports...)
		}
	}
	return inParallel(ctx, len(ports), func(i int) error {
		end := &l.applied.Ends[ports[i].Link][ports[i].End]
		want := end.Shape
		end.Shape = topology.Shape{MTU: want.MTU}
		return l.setParams(ports[i], want)
	})
}

// setParams takes one link end from its present shape to another.
func (l *linkControl) setParams(port *plan.Port, want topology.Shape) error {
	end := &l.applied.Ends[port.Link][port.End]
	have := end.Shape
	if have == want {
		return nil
	}
	err := l.wiring.nodes[port.Node].Do(func() error { return l.setPortParams(port, have, want, end.Carrier == plan.Cut) })
	if err == nil && have.MTU != want.MTU && l.plan.Topology.Links[port.Link].LAN() {
		err = l.wiring.switches.Do(func() error { return netlink.LinkSetMTU(device(switchPortBase+port.Index), want.Largest()) })
	}
	if err == nil && l.noNetem.Load() && (delaysOrLoses(have) || delaysOrLoses(want)) {
		err = l.emulateNetem(port, want, delaysOrLoses(have))
	}
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EPROTONOSUPPORT) {
		return exit.Errorf(exit.Unsupported, "shaping %s: %w; the kernel needs sch_tbf, and either sch_netem or the nftables of Linux 5.16: try \"sudo modprobe -a sch_netem sch_tbf\"", l.wiring.describe(port), err)
	} else if err != nil {
		return fmt.Errorf("shaping %s: %w", l.wiring.describe(port), err)
	}
	end.Shape = want
	return nil
}

// setPortParams does the part of setParams that runs inside the port's namespace.
func (l *linkControl) setPortParams(port *plan.Port, have, want topology.Shape, cut bool) (err error) {
	if have.MTU != want.MTU {
		err = netlink.LinkSetMTU(device(port.Index), want.Largest())
	}
	if segments := 1; (have.Loss > 0) != (want.Loss > 0) { // or TCP would lose many segments as one
		if want.Loss == 0 {
			segments = 1<<16 - 1
		}
		err = errors.Join(err, netlink.LinkSetGSOMaxSegs(device(port.Index), segments))
	}
	if needsStaticARP(want) {
		err = errors.Join(err, l.wiring.pinNeighbors(port))
	}
	if cut {
		return errors.Join(err, l.detectNetem(want))
	}
	if have.Rate > 0 && want.Rate == 0 {
		err = errors.Join(err, clearQdisc(port.Index))
	}
	return errors.Join(err, l.setQueue(port, want))
}

// needsStaticARP reports whether ARP would add delays and losses of its own to those
// of a link, or give up on the neighbour. Such a link gets permanent entries.
func needsStaticARP(params topology.Shape) bool {
	return delaysOrLoses(params) || params.Slowest() > 250*time.Millisecond
}

// setQueue gives a port that is not cut its qdiscs. It runs inside the port's namespace.
func (l *linkControl) setQueue(port *plan.Port, params topology.Shape) error {
	if delaysOrLoses(params) && !l.noNetem.Load() {
		err := setNetem(port.Index, params)
		if err == nil && params.Rate > 0 {
			return setRate(port.Index, netemChild, params)
		} else if !errors.Is(err, unix.ENOENT) {
			return err
		}
		l.noNetem.Store(true)
	}
	if params.Rate > 0 {
		return setRate(port.Index, netlink.HANDLE_ROOT, params)
	}
	return clearQdisc(port.Index)
}

// detectNetem finds out whether the kernel has it, for a port whose place for a qdisc a cut has taken.
func (l *linkControl) detectNetem(params topology.Shape) error {
	if !delaysOrLoses(params) || l.noNetem.Load() {
		return nil
	}
	if err := setNetem(plan.LoopbackIndex, topology.Shape{}); !errors.Is(err, unix.ENOENT) {
		return errors.Join(err, clearQdisc(plan.LoopbackIndex))
	}
	l.noNetem.Store(true)
	return nil
}

// mechanisms names what gives a link these parameters on this kernel.
func (l *linkControl) mechanisms(params topology.Shape) (names []string) {
	use := func(name string, needed bool) {
		if needed {
			names = append(names, name)
		}
	}
	noNetem := l.noNetem.Load()
	use("netem", !noNetem && delaysOrLoses(params))
	use("nftables", noNetem && params.Loss > 0)
	use("relay", noNetem && params.Delay > 0)
	use("tbf", params.Rate > 0)
	return names
}

// markBusyWhileInTransit keeps a router busy until the news of its last change has had time to cross its links.
func (l *linkControl) markBusyWhileInTransit(all []backend.Activity, now time.Duration) {
	for link := range l.plan.Links {
		if params := l.applied.ShapeOf(link); params.Delay > 0 {
			for _, port := range l.plan.Links[link].Ports {
				a := &all[port.Node]
				a.Busy = a.Busy || a.Changed > 0 && now < a.Changed+params.Delay+params.Jitter
			}
		}
	}
}

// Everything in this file acts on the namespace that the calling thread is in.
// It builds its own messages because the library leaves out a figure of 0,
// which in a change would keep the old one.

const (
	netemHandle = 1 << 16
	// netemChild is the place of a qdisc that takes the packets once netem lets them go.
	netemChild = netemHandle | 1
	// netemLimit is the most packets that are on their way in one direction.
	netemLimit = 10_000

	// A link with a rate queues what it can send in queueTime, and may catch up by burstTime.
	queueTime, burstTime = 50 * time.Millisecond, 5 * time.Millisecond
)

// setNetem makes an interface delay and lose packets. The error is ENOENT if the kernel has no netem.
func setNetem(index int, params topology.Shape) error {
	const latency64, jitter64 = 10, 11
	options := nl.NewRtAttr(nl.TCA_OPTIONS, (&nl.TcNetemQopt{Limit: netemLimit, Loss: uint32(params.Loss * math.MaxUint32)}).Serialize())
	options.AddRtAttr(latency64, nl.Uint64Attr(uint64(params.Delay)))
	options.AddRtAttr(jitter64, nl.Uint64Attr(uint64(params.Jitter)))
	var rate nl.TcNetemRate
	if params.Jitter > 0 {
		rate.Rate = math.MaxUint32 // with any rate at all, netem keeps packets in order
	}
	options.AddRtAttr(nl.TCA_NETEM_RATE, rate.Serialize())
	return replaceQdisc(index, netlink.HANDLE_ROOT, netemHandle, "netem", options)
}

// setRate holds an interface to a rate with a token bucket.
func setRate(index int, parent uint32, params topology.Shape) error {
	const ethernetHeader, maxBytes = 14, 16 << 20
	perSecond, frame := max(params.Rate/8, 1), float64(params.Largest()+ethernetHeader)
	bytesIn := func(d time.Duration, minFrames float64) uint32 {
		return uint32(min(max(float64(perSecond)*d.Seconds(), minFrames*frame), maxBytes))
	}
	bucket := nl.TcTbfQopt{Limit: bytesIn(queueTime, 32)}
	bucket.Rate.Rate, bucket.Rate.Linklayer = uint32(min(perSecond, math.MaxUint32)), nl.LINKLAYER_ETHERNET
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_TBF_PARMS, bucket.Serialize())
	options.AddRtAttr(nl.TCA_TBF_RATE64, nl.Uint64Attr(uint64(perSecond)))
	options.AddRtAttr(nl.TCA_TBF_BURST, nl.Uint32Attr(bytesIn(burstTime, 2)))
	return replaceQdisc(index, parent, 0, "tbf", options)
}

// replaceQdisc changes a qdisc of the same kind in place, so that it keeps its packets.
func replaceQdisc(index int, parent, handle uint32, kind string, options *nl.RtAttr) error {
	header := &nl.TcMsg{Ifindex: int32(index), Parent: parent, Handle: handle}
	return request(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, header, nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated(kind)), options)
}

// clearQdisc leaves an interface with no queue, as it was made.
func clearQdisc(index int) error {
	if err := request(unix.RTM_DELQDISC, 0, &nl.TcMsg{Ifindex: int32(index), Parent: netlink.HANDLE_ROOT}); !errors.Is(err, unix.ENOENT) {
		return err
	}
	return nil
}
