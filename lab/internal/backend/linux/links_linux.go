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
	// dropped holds, by node, the addresses and routes that come back with a link. It has its own mutex.
	dropped   map[int]dropped
	droppedMu sync.Mutex
}

// setCarrier changes one end of a link to a different state. When it changes between down and cut, it
// applies the new fault before it removes the old one, so that no packet gets through.
func (l *linkControl) setCarrier(port *plan.Port, want plan.Carrier) error {
	have := &l.applied.Ends[port.Link][port.End].Carrier
	if err := l.setFault(port, want, true); err != nil {
		return err
	}
	if r := l.relayOf(port); r != nil {
		r.Flush() // a packet that was in transit at a fault, or was sent during one, is lost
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
			return l.setQueue(port, l.applied.Of(port).Parameters)
		})
		if err == nil && lan {
			err = l.wiring.switches.Do(func() error { return setDropping(switchPortBase+port.Index, on) })
		}
		return err
	case fault == plan.Down && (lan || port.End == 0 || l.plan.Tunnel(port)):
		// The far end of the veth loses its carrier.
		return l.wiring.nodes[port.Node].Do(func() error {
			if on {
				return l.setDown(port)
			}
			if err := l.wiring.bringUpPort(port, l.applied.Of(port).Parameters); err != nil {
				return err
			}
			l.restoreDropped(port)
			return syncCarrier(port.Index)
		})
	case fault == plan.Down:
		return l.wiring.nodes[port.Node].Do(func() error { return syncCarrier(port.Index) })
	}
	return nil
}

// syncCarrier queries an interface. That makes a recent kernel process a change of carrier at once
// instead of a moment later.
func syncCarrier(index int) error {
	_, err := netlink.LinkByIndex(index)
	return err
}

// Each port applies the link's parameters to the packets that it sends: first loss, then delay, then
// the rate limit. The qdisc netem provides loss and delay. On a kernel without netem, an nftables
// filter and a relay provide them. The qdisc tbf always limits the rate.

func delaysOrLoses(params topology.LinkParameters) bool { return params.Delay > 0 || params.Loss > 0 }

// setInitialParams gives the new links their delay, loss and rate. They already have their MTUs.
func (l *linkControl) setInitialParams(ctx context.Context) error {
	var ports []*plan.Port
	for i, link := range l.plan.Topology.Links {
		if delaysOrLoses(link.LinkParameters) || link.Rate > 0 {
			ports = append(ports, l.plan.Links[i].Ports...)
		}
	}
	return inParallel(ctx, len(ports), func(i int) error {
		end := &l.applied.Ends[ports[i].Link][ports[i].End]
		want := end.Parameters
		end.Parameters = topology.LinkParameters{MTU: want.MTU}
		return l.setParams(ports[i], want)
	})
}

// setParams changes the parameters of one end of a link.
func (l *linkControl) setParams(port *plan.Port, want topology.LinkParameters) error {
	end := &l.applied.Ends[port.Link][port.End]
	have := end.Parameters
	if have == want {
		return nil
	}
	err := l.wiring.nodes[port.Node].Do(func() error { return l.setPortParams(port, have, want, end.Carrier == plan.Cut) })
	if err == nil && have.MTU != want.MTU && l.plan.Topology.Links[port.Link].LAN() {
		err = l.wiring.switches.Do(func() error { return netlink.LinkSetMTU(device(switchPortBase+port.Index), want.EffectiveMTU()) })
	}
	if err == nil && l.noNetem.Load() && (delaysOrLoses(have) || delaysOrLoses(want)) {
		err = l.emulateNetem(port, want, delaysOrLoses(have))
	}
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EPROTONOSUPPORT) {
		return exit.Errorf(exit.Unsupported, "setting the link parameters of %s: %w; the kernel needs sch_tbf, and either sch_netem or the nftables of Linux 5.16: try \"sudo modprobe -a sch_netem sch_tbf\"", l.wiring.describe(port), err)
	} else if err != nil {
		return fmt.Errorf("setting the link parameters of %s: %w", l.wiring.describe(port), err)
	}
	end.Parameters = want
	return nil
}

// setPortParams does the part of setParams that runs inside the port's namespace.
func (l *linkControl) setPortParams(port *plan.Port, have, want topology.LinkParameters, cut bool) (err error) {
	if have.MTU != want.MTU {
		err = netlink.LinkSetMTU(device(port.Index), want.EffectiveMTU())
	}
	if segments := 1; (have.Loss > 0) != (want.Loss > 0) { // otherwise one loss would drop many TCP segments at once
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

// needsStaticARP reports whether a link needs permanent neighbour entries. On a slow or lossy link,
// ARP would add its own delays and losses, or would time out.
func needsStaticARP(params topology.LinkParameters) bool {
	return delaysOrLoses(params) || params.MaxDelay() > 250*time.Millisecond
}

// setQueue gives a port that is not cut its qdiscs. It runs inside the port's namespace.
func (l *linkControl) setQueue(port *plan.Port, params topology.LinkParameters) error {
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

// detectNetem finds out whether the kernel has netem. It tries it on the loopback, because the qdisc
// of a cut port is in use for dropping packets.
func (l *linkControl) detectNetem(params topology.LinkParameters) error {
	if !delaysOrLoses(params) || l.noNetem.Load() {
		return nil
	}
	if err := setNetem(plan.LoopbackIndex, topology.LinkParameters{}); !errors.Is(err, unix.ENOENT) {
		return errors.Join(err, clearQdisc(plan.LoopbackIndex))
	}
	l.noNetem.Store(true)
	return nil
}

// mechanisms names what gives a link these parameters on this kernel.
func (l *linkControl) mechanisms(params topology.LinkParameters) (names []string) {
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

// markBusyWhileInTransit reports a router as busy until the packets about its last change have had
// time to cross its links.
func (l *linkControl) markBusyWhileInTransit(all []backend.Activity, now time.Duration) {
	for link := range l.plan.Links {
		if params := l.applied.ParametersOf(link); params.Delay > 0 {
			for _, port := range l.plan.Links[link].Ports {
				a := &all[port.Node]
				a.Busy = a.Busy || a.Changed > 0 && now < a.Changed+params.Delay+params.Jitter
			}
		}
	}
}

// The functions below set queueing disciplines (qdiscs) in the calling thread's namespace. They build
// their own messages because the netlink library leaves out a value of 0, and the kernel would then
// keep the old value.

const (
	netemHandle = 1 << 16
	// netemChild is the parent handle for a qdisc that receives the packets after netem.
	netemChild = netemHandle | 1
	// netemLimit is the largest number of packets in transit in one direction.
	netemLimit = 10_000

	// A link with a rate limit queues as much as it can send in queueTime. It may send a burst of as
	// much as it can send in burstTime.
	queueTime, burstTime = 50 * time.Millisecond, 5 * time.Millisecond
)

// setNetem makes an interface delay and lose packets. The error is ENOENT if the kernel has no netem.
func setNetem(index int, params topology.LinkParameters) error {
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

// setRate limits an interface's rate with a token bucket filter (tbf).
func setRate(index int, parent uint32, params topology.LinkParameters) error {
	const ethernetHeader, maxBytes = 14, 16 << 20
	perSecond, frame := max(params.Rate/8, 1), float64(params.EffectiveMTU()+ethernetHeader)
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

// clearQdisc removes an interface's qdisc, if it has one.
func clearQdisc(index int) error {
	if err := request(unix.RTM_DELQDISC, 0, &nl.TcMsg{Ifindex: int32(index), Parent: netlink.HANDLE_ROOT}); !errors.Is(err, unix.ENOENT) {
		return err
	}
	return nil
}
