package rip

import (
	"net/netip"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/rip/wire"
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
	r.buffer = wire.Begin(r.buffer, r.transport.IP, command, ifc.Config.Auth)
	return writer{r, ifc, command, to, len(r.buffer)}
}

func (w writer) add(prefix netip.Prefix, metric uint32) {
	w.buffer = wire.AppendRoute(w.buffer, prefix, metric)
	if w.isNG() && wire.IsFull6(w.buffer, w.iface.MTU) || !w.isNG() && wire.IsFull(w.buffer, w.iface.Config.Auth) {
		w.flush()
	}
}

func (w writer) flush() {
	if len(w.buffer) > w.empty && !w.iface.Config.Passive {
		w.buffer = wire.Sign(w.buffer, w.iface.Config.Auth.On(w.transport), w.env.Sequence(w.now))
		w.env.Counters[[...]string{wire.Request: "rip_requests_sent", wire.Response: "rip_responses_sent"}[w.command]]++
		w.env.Send(core.Packet{
			Wire: w.transport, Link: w.iface.Index, Src: w.iface.Source(), Dst: w.to.Addr(), Port: w.to.Port(), Data: w.buffer,
		})
	}
	w.buffer = w.buffer[:w.empty]
}
