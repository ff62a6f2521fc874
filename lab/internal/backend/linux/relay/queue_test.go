package relay

import (
	"testing"
	"time"
)

func TestFramesKeepTheirOrderWithinTheJitter(t *testing.T) {
	q, start := queue{delay: 20 * time.Millisecond, jitter: 5 * time.Millisecond}, time.Now()
	for i := range 200 {
		q.push([]byte{byte(i)}, start)
	}
	if q.pop(start.Add(15*time.Millisecond-1)) != nil {
		t.Error("a frame left before the least delay")
	}
	for i := range 200 {
		if got := q.pop(start.Add(25 * time.Millisecond)); len(got) != 1 || got[0] != byte(i) {
			t.Fatalf("frame %d is %v", i, got)
		}
	}
}

func TestMemoryIsBounded(t *testing.T) {
	data, queues := make([]byte, 1<<16), make([]queue, 2*totalLimit/queueLimit)
	total := 0
	for i := range queues {
		queued := 0
		for ; queued <= queueLimit && queues[i].push(data, time.Time{}); queued += len(data) {
			total += len(data)
		}
		if queued > queueLimit || i == 0 && queued < queueLimit*9/10 {
			t.Errorf("queue %d took %d bytes", i, queued)
		}
	}
	for i := range queues {
		queues[i].flush()
	}
	if total > totalLimit || totalQueued.Load() != 0 {
		t.Errorf("all took %d bytes, and %d are still counted", total, totalQueued.Load())
	}
}
