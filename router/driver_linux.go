package router

import "net/netip"

// What a hosted router does to the kernel, and hears from it.

// Send sends a packet. One that the kernel cannot take is lost like any other,
// and the protocols make up for it.
func (r *hosted) Send(packet Packet) {
	if socket := r.sockets[packet.Wire]; socket == nil || socket.Send(packet) != nil {
		r.env.Counters["send_errors"]++
	}
}

func (r *hosted) Install(route Route) {
	r.env.Counters["routes_written"]++
	r.routes.Install(route)
}

func (r *hosted) Remove(route Route) {
	r.env.Counters["routes_removed"]++
	r.routes.Remove(route)
}

func (r *hosted) Transmitted(link int) uint64 {
	bytes, err := r.routes.Transmitted(link)
	if err != nil {
		r.env.Log.Warn("cannot read an interface's counters", "interface", r.links[link].Name, "reason", err)
	}
	return bytes
}

func (r *hosted) LinkChanged(link Link, aliases []netip.Prefix) {
	r.join(link)
	r.SetAliases(link.Index, aliases)
	r.SetLink(r.host.now(), link)
	r.wake()
}

func (r *hosted) LinkRemoved(index int) {
	for _, socket := range r.sockets {
		socket.Leave(index)
	}
	r.RemoveLink(r.host.now(), index)
	r.wake()
}

// join listens for the protocols on a link, if they are to run there.
func (r *hosted) join(link Link) {
	for _, config := range r.config.Interfaces {
		if config.Name != link.Name || config.Passive || config.Border || link.Loopback {
			continue
		}
		for wire, socket := range r.sockets {
			if !r.config.FamiliesOn(config).Has(wire.Family()) {
				continue
			}
			if wire.Family() == IPv6 && !link.LinkLocal.IsValid() {
				// The kernel may have taken IPv6 off the link, and our memberships with it.
				socket.Leave(link.Index)
			} else if err := socket.Join(link.Index, config.LAN); err != nil {
				r.env.Log.Error("cannot listen for routers", "interface", link.Name, "reason", err)
			}
		}
	}
}
