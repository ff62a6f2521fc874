package feed

import (
	"bytes"
	"context"
	"sync"
	"time"

	"routelab/lab/internal/plan"
)

const (
	// tick is the time between the frames of a small lab. A large one takes three.
	tick = 100 * time.Millisecond
	// longestHush is how long a large lab's frames are held back while its routers
	// are at work: a browser that paints on the same machine would slow them.
	longestHush = 1500 * time.Millisecond
)

// Sniffer holds the routing packets that a lab's nodes have sent since it was last drained.
type Sniffer interface {
	Drain(deliver func(at time.Duration, from *plan.Port, frame []byte))
	Close()
}

// Live makes the frames of a lab in the kernel. It costs nothing while nobody watches.
type Live struct {
	Scene
	// Sniff begins to collect packets.
	Sniff func() (Sniffer, error)

	mu       sync.Mutex
	audience *audience
	stop     context.CancelFunc
}

// Frames returns the frames to come, until leave is called.
func (l *Live) Frames() (frames <-chan Frame, leave func(), err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.audience == nil {
		sniffer, err := l.Sniff()
		if err != nil {
			return nil, nil, err
		}
		var ctx context.Context
		ctx, l.stop = context.WithCancel(context.Background())
		l.audience = &audience{}
		go l.film(ctx, sniffer, l.audience)
	}
	viewer := l.audience.join()
	return viewer, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.audience.leave(viewer) {
			l.stop()
			l.audience = nil
		}
	}, nil
}

func (l *Live) film(ctx context.Context, sniffer Sniffer, viewers *audience) {
	defer sniffer.Close()
	c, pause := newCamera(l.Scene), tick
	if c.judge.sparing {
		pause *= 3
	}
	for ctx.Err() == nil {
		pulse, err := l.Lab.Pulse()
		hushed := c.judge.sparing && pulse.Busy() && pulse.Now < c.last.Now+longestHush
		if err == nil && !hushed {
			sniffer.Drain(func(at time.Duration, from *plan.Port, frame []byte) {
				c.packets.offer(at, from, func() []byte { return bytes.Clone(frame) })
			})
			frame, err := c.shoot(ctx, pulse)
			if err != nil {
				frame.Verdict = Verdict{State: Wrong, Summary: err.Error()}
			}
			viewers.show(frame)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
}
