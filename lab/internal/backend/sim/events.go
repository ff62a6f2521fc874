package sim

import (
	"container/heap"
	"time"

	"routelab/router"
)

// action is what an event does. Events of one instant happen in this order, so
// that in lock step a router has all of a round's packets before it acts.
type action uint8

const (
	arrive action = iota
	wake
	compute
)

type event struct {
	at     time.Duration
	action action
	serial uint64
	node   *node

	// packet is what arrives, and news tells whether its sender was at work on something.
	packet router.Packet
	news   bool
	// do, if set, is all that happens, and there is no node.
	do func()
}

// queue holds the future, soonest first.
type queue struct {
	events  eventHeap
	serials uint64
}

func (q *queue) push(e *event) {
	q.serials++
	e.serial = q.serials
	heap.Push(&q.events, e)
}

func (q *queue) due(by time.Duration) bool { return len(q.events) > 0 && q.events[0].at <= by }

func (q *queue) pop() *event { return heap.Pop(&q.events).(*event) }

type eventHeap []*event

func (h eventHeap) Len() int      { return len(h) }
func (h eventHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *eventHeap) Push(e any)   { *h = append(*h, e.(*event)) }

func (h eventHeap) Less(i, j int) bool {
	switch a, b := h[i], h[j]; {
	case a.at != b.at:
		return a.at < b.at
	case a.action != b.action:
		return a.action < b.action
	default:
		return a.serial < b.serial
	}
}

func (h *eventHeap) Pop() any {
	last := len(*h) - 1
	e := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return e
}

// after returns a random instant between least and most from now. In lock step
// nothing takes time, but all waits for the start of a round.
func (s *Network) after(least, most time.Duration) time.Duration {
	if s.options.Rounds {
		return s.align(s.now)
	}
	return s.now + least + time.Duration(s.random.Int64N(int64(most-least)))
}

func (s *Network) align(at time.Duration) time.Duration {
	if s.options.Rounds {
		return (at + Round - 1).Truncate(Round)
	}
	return at
}
