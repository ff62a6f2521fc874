package ospf

import (
	"errors"
	"fmt"
	"net/netip"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// The names of the counters for each type of packet.
var (
	sentCounters     = counterNames("sent")
	receivedCounters = counterNames("received")
)

func counterNames(verb string) (names [wire.TypeAck + 1]string) {
	for i, kind := range []string{"hellos", "descriptions", "requests", "updates", "acks"} {
		names[i+1] = "ospf_" + kind + "_" + verb
	}
	return names
}

// Receive checks a packet and passes it to the handler for its type (8.2).
func (o *Instance) Receive(now core.Time, in core.Packet) {
	o.now = now
	ifc := o.interfaceAt(in.Link)
	if ifc == nil || !ifc.listensTo(in.Dst) || in.Src == ifc.Source() {
		return
	}
	p, err := o.format.Parse(in.Data, in.Src, in.Dst)
	if p.Instance != 0 {
		return // it is for another network that shares the link
	}
	if err == nil {
		err = ifc.accept(in, p)
	}
	if err == nil {
		err = ifc.dispatch(in.Src, p)
	}
	switch _, refused := errors.AsType[mismatch](err); {
	case refused:
		// The sender's timers may be far slower than ours.
		ifc.refusals.Add(in.Src, p.Router.Addr(), err.Error(), now+max(ifc.timers.Dead, Standard().Dead))
		fallthrough
	case errors.Is(err, core.ErrReplay):
		o.env.Drop(now, core.Refused, in.Src, err)
	case err != nil:
		o.env.Drop(now, core.Malformed, in.Src, err)
	default:
		o.env.Counters[receivedCounters[p.Type]]++
	}
}

func (o *Instance) interfaceAt(link int) *iface {
	for _, ifc := range o.interfaces {
		if ifc.Index == link {
			return ifc
		}
	}
	return nil
}

func (ifc *iface) listensTo(dst netip.Addr) bool {
	designated := ifc.ospf.format.AllDRouters
	return !ifc.Config.Passive && (dst != designated || ifc.floodGroup() != designated)
}

// mismatch is the error for a sound packet from a router whose settings differ from ours.
type mismatch string

func (m mismatch) Error() string { return string(m) }

func mismatchf(format string, args ...any) error { return mismatch(fmt.Sprintf(format, args...)) }

func (ifc *iface) accept(in core.Packet, p wire.Packet) error {
	switch err := ifc.CheckSender(in.Src); {
	case err != nil:
		return mismatch(err.Error())
	case p.Area != ifc.area.id:
		return mismatchf("it is in area %v and we are in area %v", p.Area, ifc.area.id)
	case p.Router == ifc.ospf.id:
		return mismatchf("it has our own router ID %v", p.Router)
	}
	return ifc.authenticate(in.Src, p)
}

func (ifc *iface) dispatch(src netip.Addr, p wire.Packet) error {
	if p.Type == wire.TypeHello {
		return ifc.receiveHello(src, p)
	}
	n := ifc.neighborAt(src)
	switch {
	case n == nil || n.id != p.Router:
		return nil
	case p.Type == wire.TypeDescription:
		return n.receiveDescription(p.Body)
	case n.state < exchange:
		return nil
	case p.Type == wire.TypeRequest:
		return n.receiveRequest(p.Body)
	case p.Type == wire.TypeUpdate:
		return n.receiveUpdate(p.Body)
	}
	return n.receiveAck(p.Body)
}

// begin starts a packet in the pool's buffer: send it before beginning another.
func (ifc *iface) begin(kind wire.Type) []byte {
	return ifc.ospf.format.Begin(ifc.ospf.pool.packet, kind, ifc.ospf.id, ifc.area.id)
}

// room is how long a packet's body can be without being fragmented.
func (ifc *iface) room() int {
	f := ifc.ospf.format
	return min(max(ifc.MTU, f.SmallestMTU), 0xffff) - f.IPHeaderLen - f.HeaderLen() - f.TrailerLen(ifc.auth())
}

func (ifc *iface) send(to netip.Addr, packet []byte) {
	o := ifc.ospf
	o.env.Counters[sentCounters[packet[1]]]++
	o.pool.packet = ifc.sign(packet, to)
	o.env.Send(core.Packet{Wire: o.transport, Link: ifc.Index, Src: ifc.Source(), Dst: to, Data: o.pool.packet})
}

// destination is where packets for this neighbour alone go (8.1).
func (n *neighbor) destination() netip.Addr {
	if n.iface.Config.LAN {
		return n.ip
	}
	return n.iface.ospf.format.AllSPFRouters
}
