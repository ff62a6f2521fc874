package ospf

import (
	"net/netip"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

func (ifc *iface) auth() core.Auth { return ifc.Config.Auth.On(ifc.ospf.transport) }

// options are those of the interface's Hellos and Database Descriptions.
func (ifc *iface) options() wire.Options {
	options := ifc.ospf.options(ifc.area)
	if ifc.ospf.isV3() && ifc.auth().Type != core.AuthNone {
		options |= wire.OptionTrailer
	}
	return options
}

// sign completes a packet. OSPFv3 wants a new number for each, and has room for
// the nanoseconds since 1970.
func (ifc *iface) sign(packet []byte, to netip.Addr) []byte {
	o := ifc.ospf
	if !o.isV3() {
		return wire.Sign(packet, ifc.auth(), o.env.Sequence(o.now))
	}
	o.signed = max(o.signed+1, uint64(o.env.Epoch+o.now))
	return wire.Sign3(packet, ifc.Source(), to, ifc.auth(), o.signed)
}

// authenticate checks that a packet's sender knows the key, and that the packet is not an old one.
func (ifc *iface) authenticate(src netip.Addr, p wire.Packet) error {
	if err := ifc.auth().Check(p.Proof); err != nil {
		return mismatch(err.Error())
	}
	if n := ifc.neighborAt(src); n != nil && p.Proof.Digest != nil {
		last := n.lastSequence(p)
		if p.Proof.Sequence < *last || p.Proof.Sequence == *last && p.Version == wire.V3 {
			return core.ErrReplay
		}
		*last = p.Proof.Sequence
	}
	return nil
}

func (n *neighbor) lastSequence(p wire.Packet) *uint64 {
	if p.Version == wire.V3 {
		return &n.authSequence[p.Type]
	}
	return &n.authSequence[0]
}
