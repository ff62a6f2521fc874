package engine

import (
	"encoding/binary"
	"net/netip"

	"routelab/router"
)

// LSA is an entry of the link-state database: what it describes, and who says so.
type LSA struct {
	Name   string `json:"name"`
	Origin string `json:"origin"`
	// Via names an external route's forwarding address.
	Via string `json:"via,omitempty"`
	router.LSA
	Links []LSALink `json:"links"`
}

// LSALink is something that an LSA says can be reached, by name.
type LSALink struct {
	Name string `json:"name"`
	router.LSALink
}

func (c *Controller) nameDatabase(database []router.LSA) []LSA {
	named := []LSA{}
	for _, lsa := range database {
		entry := LSA{Name: c.plan.AddrName(lsa.ID), Origin: c.plan.AddrName(lsa.Router), LSA: lsa, Links: []LSALink{}}
		switch {
		case lsa.Type == "network", lsa.Type == "link":
			entry.Name = c.lanName(lsa.ID)
		case (lsa.Type == "summary" || lsa.Type == "external") && len(lsa.Links) > 0:
			entry.Name = c.plan.PrefixName(lsa.Links[0].Prefix)
		case lsa.IPv6: // whose IDs are mere numbers
			entry.Name = entry.Origin
		}
		if lsa.Forward.IsValid() {
			entry.Via = c.plan.AddrName(lsa.Forward)
		}
		for _, link := range lsa.Links {
			name := c.plan.AddrName(link.To)
			switch link.Kind {
			case "network":
				name = c.lanName(link.To)
			case "prefix":
				name = c.plan.PrefixName(link.Prefix)
			}
			entry.Links = append(entry.Links, LSALink{Name: name, LSALink: link})
		}
		named = append(named, entry)
	}
	return named
}

// lanName names a LAN, which OSPF knows by the address of its designated router,
// and OSPFv3 by the index of that router's interface.
func (c *Controller) lanName(addr netip.Addr) string {
	if addr.Is4() {
		if port := c.plan.PortAt(int(binary.BigEndian.Uint32(addr.AsSlice()))); port != nil {
			return c.plan.Links[port.Link].Name
		}
	}
	if node, ok := c.plan.NodeOf(addr); ok {
		for _, port := range c.plan.Nodes[node].Ports {
			if port.Addr.Addr() == addr {
				return c.plan.Links[port.Link].Name
			}
		}
	}
	return addr.String()
}
