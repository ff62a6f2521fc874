package probe

import (
	"net/netip"
	"testing"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/packet/icmp"
)

func TestASenderWaitsOnlyWhenItsErrorsAreUsedUp(t *testing.T) {
	v4, v6, now := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("fd00::1"), time.Unix(1000, 0)
	for _, c := range []struct {
		sender netip.Addr
		kind   icmp.Kind
		count  int
		want   time.Duration
	}{
		{v4, icmp.NetUnreachable, 4, 0},
		{v4, icmp.NetUnreachable, 5, time.Second + clockMargin},
		{v4, icmp.Prohibited, 50, time.Second + clockMargin}, // from ten routers
		{v4, icmp.TimeExceeded, 50, 0},
		{v6, icmp.NetUnreachable, 50, 0},
	} {
		var buckets errorBuckets
		for range c.count {
			buckets.record(c.sender, backend.AnswerOf(c.kind, c.sender), now)
		}
		if got := buckets.wait(c.sender, now); got != c.want || buckets.wait(c.sender, now.Add(time.Second)) != 0 {
			t.Errorf("after %d of %s, %v waits %v, want %v", c.count, c.kind, c.sender, got, c.want)
		}
		if buckets.inUse(c.sender, now.Add(5*time.Second)) {
			t.Errorf("the bucket is not full 5 s after %d of %s", c.count, c.kind)
		}
	}
}
