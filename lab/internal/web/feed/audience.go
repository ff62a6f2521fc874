package feed

import "sync"

// backlog is how many frames wait for a slow viewer before it misses some.
const backlog = 32

// audience passes frames to viewers, and waits for none of them.
type audience struct {
	mu      sync.Mutex
	viewers map[chan Frame]bool
	last    *Frame
}

// join returns a viewer's frames, beginning with the latest.
func (a *audience) join() chan Frame {
	a.mu.Lock()
	defer a.mu.Unlock()
	frames := make(chan Frame, backlog)
	if a.last != nil {
		frames <- *a.last
	}
	if a.viewers == nil {
		a.viewers = map[chan Frame]bool{}
	}
	a.viewers[frames] = true
	return frames
}

// leave reports whether the last viewer has gone.
func (a *audience) leave(frames chan Frame) (empty bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.viewers, frames)
	return len(a.viewers) == 0
}

func (a *audience) show(f Frame) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.last = &f
	for frames := range a.viewers {
		if len(frames) == backlog {
			select {
			case <-frames: // the oldest gives way, so the viewer always ends on the present
			default:
			}
		}
		frames <- f
	}
}
