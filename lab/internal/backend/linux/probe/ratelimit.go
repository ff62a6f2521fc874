package probe

import (
	"net/netip"
	"sync"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/packet/icmp"
)

// When an IPv4 router has no usable route for a packet, Linux limits its ICMP errors with a token
// bucket. Each sender gets five errors at once, and then one each second. The settings are
// net.ipv4.route.error_burst and error_cost. They belong to the whole machine, so a lab cannot turn the
// limit off as it does for all other ICMP errors.
const (
	errorBurst    = 5
	errorInterval = time.Second
	// clockMargin allows for the kernel's clock, which may tick only every 10 ms.
	clockMargin = 20 * time.Millisecond
)

// errorBuckets estimates the routers' token buckets from the errors that the probes got. It keeps one
// bucket for each sender, whichever router answered, so it may expect the limit too early.
type errorBuckets struct {
	mu sync.Mutex
	// full holds the time at which each sender's bucket is full again.
	full map[netip.Addr]time.Time
}

// record takes a token from a sender's bucket, if the limit applies to this answer.
func (b *errorBuckets) record(sender netip.Addr, answer backend.Answer, now time.Time) {
	kind := answer.Message().Kind()
	if !sender.Is4() || kind != icmp.NetUnreachable && kind != icmp.HostUnreachable && kind != icmp.Prohibited {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.full == nil {
		b.full = map[netip.Addr]time.Time{}
	}
	refill := max(b.full[sender].Sub(now), 0) + errorInterval
	b.full[sender] = now.Add(min(refill, errorBurst*errorInterval))
}

// inUse reports whether a sender got such an error so recently that its bucket is not full.
func (b *errorBuckets) inUse(sender netip.Addr, now time.Time) bool {
	return b.untilFull(sender, now) > 0
}

// wait returns how long a sender must wait until a router may send it one more error.
func (b *errorBuckets) wait(sender netip.Addr, now time.Time) time.Duration {
	if wait := b.untilFull(sender, now) - (errorBurst-1)*errorInterval; wait > 0 {
		return wait + clockMargin
	}
	return 0
}

func (b *errorBuckets) untilFull(sender netip.Addr, now time.Time) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	return max(b.full[sender].Sub(now), 0)
}
