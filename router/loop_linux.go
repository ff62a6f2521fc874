package router

import "time"

const (
	// computeSlice is how long the loop computes before it looks for packets again.
	computeSlice = 500 * time.Microsecond
	// computeOverdue is how long a steady stream of packets may put off a computation.
	computeOverdue = 2 * time.Second
	// streamedEnough is how many bytes from TCP may, for each router. A large table thus reaches the
	// kernel as it comes, and its sender is held to our pace.
	streamedEnough = 128 << 10
)

// now is the time on the routers' clock, which all processes on the machine share.
func (h *Host) now() Time { return time.Since(h.epoch) }

// loop sleeps until a packet, a link event or the nearest deadline. Packets come
// before timers, so that a busy machine does not take waiting Hellos for
// silence; and before computing, so that a burst of news costs one computation.
func (h *Host) loop() {
	defer h.poller.Close()
	for !h.done {
		busy := h.poller.Wait(h.timeout())
		now := h.now()
		for _, r := range h.routers {
			if r.deadline <= now {
				r.receive()
			}
		}
		if !busy || h.streamed > streamedEnough*len(h.routers) || len(h.stale) > 0 && h.now() > h.stale[0].staleSince+computeOverdue {
			h.compute()
		}
	}
}

func (h *Host) timeout() time.Duration {
	if len(h.stale) > 0 {
		return 0
	}
	deadline := Never
	for _, r := range h.routers {
		deadline = min(deadline, r.deadline)
	}
	return deadline - h.now()
}

func (h *Host) compute() {
	h.streamed = 0
	for end := h.now() + computeSlice; len(h.stale) > 0 && h.now() < end; {
		r := h.stale[0]
		h.stale, r.queued = h.stale[1:], false
		r.Compute(h.now())
		r.finish()
	}
}
