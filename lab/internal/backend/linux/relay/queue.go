// Package relay delays Ethernet frames in user space, for kernels without netem.
//
// queue.go decides when each frame is due, and relay_linux.go moves the frames.
package relay

import (
	"math/rand/v2"
	"sync/atomic"
	"time"
)

// The most bytes that one relay may queue, and that all the relays of a process may
// queue together. A frame over either limit is dropped, as it would be by a full buffer.
const (
	queueLimit = 16 << 20
	totalLimit = 256 << 20
	// overhead is added to the size of each frame, so that many small frames cannot use
	// more memory than the limits.
	overhead = 96
)

var totalQueued atomic.Int64

type frame struct {
	data []byte
	due  time.Time
}

// queue holds the delayed frames in order of arrival.
type queue struct {
	delay, jitter time.Duration
	frames        []frame
	queued        int64
}

// push queues a frame without copying it, and reports whether there was space.
func (q *queue) push(data []byte, arrived time.Time) bool {
	if size := memoryOf(data); q.queued+size > queueLimit || totalQueued.Load()+size > totalLimit {
		return false
	}
	q.account(memoryOf(data))
	q.frames = append(q.frames, frame{data, arrived.Add(q.delay - q.jitter + rand.N(2*q.jitter+1))})
	return true
}

// pop returns the first frame if it is due, and otherwise nil. Later frames wait behind
// it even if they are due, so jitter never reorders frames.
func (q *queue) pop(now time.Time) []byte {
	if len(q.frames) == 0 || q.frames[0].due.After(now) {
		return nil
	}
	data := q.frames[0].data
	q.frames[0], q.frames = frame{}, q.frames[1:]
	q.account(-memoryOf(data))
	return data
}

func (q *queue) flush() {
	q.frames = nil
	q.account(-q.queued)
}

func (q *queue) account(size int64) {
	q.queued += size
	totalQueued.Add(size)
}

func memoryOf(data []byte) int64 { return int64(cap(data)) + overhead }
