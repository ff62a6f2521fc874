package rip

import (
	"net/netip"

	"routelab/router/internal/core"
)

// writer sends entries in as few packets as hold them.
type writer struct {
	*Instance
	iface   *iface
	command byte
	to      netip.AddrPort
	// empty is the length of a packet with no entries.
	empty int
}

func (r *Instance) begin(ifc *iface, command byte, to netip.AddrPort) writer {
	if r.isNG() {
		r.buffer = append(r.buffer[:0], command, version6, 0, 0)
	} else {
		r.buffer = beginPacket(r.buffer, command, ifc.Config.Auth)
	}
	return writer{r, ifc, command, to, len(r.buffer)}
}

func (w writer) add(prefix netip.Prefix, metric uint32) {
	var full bool
	if w.isNG() {
		w.buffer = appendEntry6(w.buffer, prefix, metric)
		full = isFull6(w.buffer, w.iface.MTU)
	} else {
		w.buffer = entryFor(prefix, metric).append(w.buffer)
		full = isFull(w.buffer, w.iface.Config.Auth)
	}
	if full {
		w.flush()
	}
}

func (w writer) flush() {
	if len(w.buffer) > w.empty && !w.iface.Config.Passive {
		w.buffer = sign(w.buffer, w.iface.Config.Auth.On(w.wire), w.env.Sequence(w.now))
		w.env.Counters[[...]string{request: "rip_requests_sent", response: "rip_responses_sent"}[w.command]]++
		w.env.Send(core.Packet{
			Wire: w.wire, Link: w.iface.Index, Src: w.iface.Source(), Dst: w.to.Addr(), Port: w.to.Port(), Data: w.buffer,
		})
	}
	w.buffer = w.buffer[:w.empty]
}
