package router

import "routelab/router/internal/kernel"

// follow tells a router of its interfaces, now and whenever they change.
func (h *Host) follow(r *hosted) (err error) {
	if h.events == nil {
		events, err := kernel.OpenEvents(r.namespace, &h.buffers)
		if err != nil {
			return err
		}
		if err := h.poller.Watch(events.FD, h.readLinks); err != nil {
			events.Close()
			return err
		}
		h.events = events
	}
	r.followed, err = h.events.Watch(r.namespace, r.routes, r)
	return err
}

// readLinks hands the waiting link events to their routers.
func (h *Host) readLinks() {
	overrun, err := h.events.Read()
	if err == nil && !overrun {
		return
	}
	for _, r := range h.routers {
		if err != nil {
			r.env.Log.Error("cannot follow the links", "reason", err)
		}
		if overrun {
			// A link may have gone down and up unseen, and taken routes with it.
			r.env.Counters["netlink_overruns"]++
			r.Rewrite()
			r.wake()
		}
	}
}
