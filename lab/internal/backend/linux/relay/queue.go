// Package relay delays Ethernet frames in user space, for kernels without netem.
//
// queue.go decides when each frame is due, and relay_linux.go moves the frames.
package relay

import (
	"math/rand/v2"
	"sync/atomic"
	"time"
)

// The most bytes that one relay holds, and that all of a process hold together.
// A frame beyond either is dropped, as by a full buffer.
const (
	eachLimit  = 16 << 20
	totalLimit = 256 << 20
	// overhead is charged for each frame, so that small ones cannot outgrow the limits.
	overhead = 96
)

var heldByAll atomic.Int64

type frame struct {
	data []byte
	due  time.Time
}

// queue holds the frames that are on their way, in the order in which they came.
type queue struct {
	delay, jitter time.Duration
	frames        []frame
	held          int64
}

// push takes over a frame that came at some time, and reports whether there was room.
func (q *queue) push(data []byte, came time.Time) bool {
	if size := weight(data); q.held+size > eachLimit || heldByAll.Load()+size > totalLimit {
		return false
	}
	q.charge(weight(data))
	q.frames = append(q.frames, frame{data, came.Add(q.delay - q.jitter + rand.N(2*q.jitter+1))})
	return true
}

// pop returns the first frame if it is due, or else nil. The others wait behind it, due or not.
func (q *queue) pop(now time.Time) []byte {
	if len(q.frames) == 0 || q.frames[0].due.After(now) {
		return nil
	}
	data := q.frames[0].data
	q.frames[0], q.frames = frame{}, q.frames[1:]
	q.charge(-weight(data))
	return data
}

func (q *queue) flush() {
	q.frames = nil
	q.charge(-q.held)
}

func (q *queue) charge(size int64) {
	q.held += size
	heldByAll.Add(size)
}

func weight(data []byte) int64 { return int64(cap(data)) + overhead }
