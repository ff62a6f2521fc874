package linux

import (
	"errors"
	"math"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/topology"
)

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
func setNetem(index int, shape topology.Shape) error {
	const latency64, jitter64 = 10, 11
	options := nl.NewRtAttr(nl.TCA_OPTIONS, (&nl.TcNetemQopt{Limit: netemLimit, Loss: uint32(shape.Loss * math.MaxUint32)}).Serialize())
	options.AddRtAttr(latency64, nl.Uint64Attr(uint64(shape.Delay)))
	options.AddRtAttr(jitter64, nl.Uint64Attr(uint64(shape.Jitter)))
	var rate nl.TcNetemRate
	if shape.Jitter > 0 {
		rate.Rate = math.MaxUint32 // with any rate at all, netem keeps packets in order
	}
	options.AddRtAttr(nl.TCA_NETEM_RATE, rate.Serialize())
	return replaceQdisc(index, netlink.HANDLE_ROOT, netemHandle, "netem", options)
}

// setRate holds an interface to a rate with a token bucket.
func setRate(index int, parent uint32, shape topology.Shape) error {
	const ethernetHeader, mostBytes = 14, 16 << 20
	perSecond, frame := max(shape.Rate/8, 1), float64(shape.Largest()+ethernetHeader)
	worth := func(d time.Duration, leastFrames float64) uint32 {
		return uint32(min(max(float64(perSecond)*d.Seconds(), leastFrames*frame), mostBytes))
	}
	bucket := nl.TcTbfQopt{Limit: worth(queueTime, 32)}
	bucket.Rate.Rate, bucket.Rate.Linklayer = uint32(min(perSecond, math.MaxUint32)), nl.LINKLAYER_ETHERNET
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_TBF_PARMS, bucket.Serialize())
	options.AddRtAttr(nl.TCA_TBF_RATE64, nl.Uint64Attr(uint64(perSecond)))
	options.AddRtAttr(nl.TCA_TBF_BURST, nl.Uint32Attr(worth(burstTime, 2)))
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
