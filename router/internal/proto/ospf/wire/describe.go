package wire

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"routelab/router/internal/core"
)

// Describe puts a packet into words.
func (v Version) Describe(data []byte, names core.Namer) (core.Description, error) {
	p, err := v.Parse(data, netip.Addr{}, netip.Addr{})
	if err != nil {
		return core.Description{}, err
	}
	d := describer{v: v, names: names}
	switch p.Type {
	case TypeHello:
		d.Type, err = "OSPF Hello", d.hello(p.Body)
	case TypeDescription:
		d.Type, err = "OSPF Description", d.description(p.Body)
	case TypeRequest:
		d.Type, err = "OSPF Request", d.request(p.Body)
	case TypeUpdate:
		d.Type, err = "OSPF Update", d.update(p.Body)
	case TypeAck:
		d.Type, err = "OSPF Ack", d.ack(p.Body)
	}
	if v == V3 {
		d.Type = strings.Replace(d.Type, "OSPF", "OSPFv3", 1)
	}
	if p.Credentials.Type != core.AuthNone {
		d.Details = append(d.Details, "authentication: "+p.Credentials.String())
	}
	if p.Area != 0 {
		d.Summary += fmt.Sprintf(" (area %v)", p.Area)
	}
	return d.Description, err
}

type describer struct {
	core.Description
	v     Version
	names core.Namer
}

func (d *describer) name(id ID) string { return d.names.AddrName(id.Addr()) }

func (d *describer) key(key Key) string {
	switch kind := key.Type.Kind(); {
	case kind == RouterLSA:
		return d.name(key.Router)
	case kind == PrefixLSA && key.ID == 0:
		return "prefixes of " + d.name(key.Router)
	case d.v == V3: // its IDs are only numbers
		return fmt.Sprintf("%v %d by %s", key.Type, key.ID, d.name(key.Router))
	}
	return fmt.Sprintf("%v %v by %s", key.Type, key.ID, d.name(key.Router))
}

// version counts an LSA's versions from 1, which is easier to read than 0x80000001.
func (d *describer) version(h LSAHeader) string {
	text := fmt.Sprintf("%s #%d", d.key(h.Key), int64(h.Sequence)-InitialSequence+1)
	if h.Age == MaxAge {
		text += " (flushed)"
	}
	return text
}

func (d *describer) versions(headers Headers) string {
	var items []string
	for h := range headers.All(d.v) {
		items = append(items, d.version(h))
	}
	return core.Abridge(items, "no LSAs")
}

func (d *describer) hello(body []byte) error {
	h, err := d.v.ParseHello(body)
	var heard []string
	for _, id := range h.Neighbors {
		heard = append(heard, d.name(id))
	}
	d.Summary = "hears " + core.Abridge(heard, "nobody")
	if h.DR != 0 {
		d.Summary += "; DR " + d.name(h.DR)
	}
	if h.BDR != 0 {
		d.Summary += ", BDR " + d.name(h.BDR)
	}
	d.Details = []string{fmt.Sprintf("hello %d s, dead %d s, priority %d", h.Interval, h.Dead, h.Priority)}
	return err
}

func (d *describer) description(body []byte) error {
	dd, err := d.v.ParseDescription(body)
	var flags []string
	for bit, name := range []string{"master", "more", "init"} {
		if dd.Flags&(1<<bit) != 0 {
			flags = append(flags, name)
		}
	}
	d.Summary = fmt.Sprintf("[%s] lists %s", strings.Join(flags, " "), d.versions(dd.Headers))
	d.Details = []string{fmt.Sprintf("sequence %d, MTU %d", dd.Sequence, dd.MTU)}
	return err
}

func (d *describer) request(body []byte) error {
	keys, err := d.v.ParseRequest(body)
	var items []string
	for _, key := range keys {
		items = append(items, d.key(key))
	}
	d.Summary = "asks for " + core.Abridge(items, "nothing")
	return err
}

func (d *describer) ack(body []byte) error {
	headers, err := ParseAck(body)
	if err == nil {
		d.Summary = d.versions(headers)
	}
	return err
}

func (d *describer) update(body []byte) error {
	raws, err := ParseUpdate(body, nil)
	var items []string
	for _, raw := range raws {
		lsa, err := d.v.ParseLSA(raw)
		if err != nil && !errors.Is(err, ErrUnsupported) {
			return err
		}
		items = append(items, d.version(lsa.LSAHeader))
		contents := d.contents(&lsa)
		if err != nil {
			contents = err.Error()
		}
		d.Details = append(d.Details, fmt.Sprintf("%s, age %d: %s", d.version(lsa.LSAHeader), lsa.Age, contents))
	}
	d.Summary = core.Abridge(items, "no LSAs")
	return err
}

func (d *describer) contents(lsa *LSA) string {
	var items []string
	if lsa.LinkLocal.IsValid() {
		items = append(items, "address "+lsa.LinkLocal.String())
	}
	for _, link := range lsa.Report().Links {
		switch link.Kind {
		case "prefix":
			items = append(items, fmt.Sprintf("prefix %s %d", d.names.PrefixName(link.Prefix), link.Cost))
		case "network":
			items = append(items, fmt.Sprintf("LAN of %s %d", d.names.AddrName(link.To), link.Cost))
		default:
			items = append(items, fmt.Sprintf("%s %d", d.names.AddrName(link.To), link.Cost))
		}
	}
	return strings.Join(items, ", ")
}

// Report puts the LSA in the form that people read.
func (l *LSA) Report() LSAReport {
	r := LSAReport{
		Type: l.Type.String(), ID: l.ID.Addr(), Router: l.Router.Addr(),
		Sequence: uint32(l.Sequence), Age: int(l.Age), Checksum: l.Checksum,
		IPv6: l.Type.Version() == V3, Forward: l.Forward,
		Border: l.Flags&FlagBorder != 0, Boundary: l.Flags&FlagBoundary != 0,
	}
	if l.Type.Kind() == ExternalLSA {
		if r.ExternalType = 1; l.Type2 {
			r.ExternalType = 2
		}
	}

	for _, link := range l.Links {
		entry := LinkReport{Kind: "router", To: link.ID.Addr(), Cost: uint32(link.Cost)}
		switch link.Type {
		case Transit:
			entry.Kind = "network"
		case Stub:
			entry.Kind, entry.To, entry.Prefix = "prefix", netip.Addr{}, link.Prefix
		}
		r.Links = append(r.Links, entry)
	}
	if l.Prefix.IsValid() {
		r.Links = append(r.Links, LinkReport{Kind: "prefix", Prefix: l.Prefix, Cost: l.Metric})
	}
	if l.Type.Kind() == ASBRSummaryLSA {
		r.Links = append(r.Links, LinkReport{Kind: "router", To: l.ASBR.Addr(), Cost: l.Metric})
	}
	for _, id := range l.Attached {
		r.Links = append(r.Links, LinkReport{Kind: "router", To: id.Addr()})
	}
	return r
}

// LSAReport is one entry of the link-state database, in the form that people read.
type LSAReport struct {
	// IPv6 marks what belongs to OSPFv3.
	IPv6 bool `json:"ipv6,omitempty"`
	// Interface is the link that an LSA is confined to, if it is.
	Interface string     `json:"interface,omitempty"`
	Area      netip.Addr `json:"area,omitzero"`
	// Type is "router", "network", "summary", "asbr-summary" or "external", or
	// in OSPFv3 alone "link" or "prefix".
	Type     string       `json:"type"`
	ID       netip.Addr   `json:"id"`
	Router   netip.Addr   `json:"router"`
	Sequence uint32       `json:"sequence"`
	Age      int          `json:"age"`
	Checksum uint16       `json:"checksum"`
	Links    []LinkReport `json:"links,omitempty"`
	// Border and Boundary mark a router that joins areas, and one that announces external routes.
	Border   bool `json:"border,omitempty"`
	Boundary bool `json:"boundary,omitempty"`
	// ExternalType is 1 or 2 in an external LSA, and Forward its forwarding address, if any.
	ExternalType int        `json:"external_type,omitempty"`
	Forward      netip.Addr `json:"forward,omitzero"`
}

// LinkReport is one thing that an LSA says can be reached.
type LinkReport struct {
	// Kind is "router" (To is its ID), "network" (To is the address of its
	// designated router, or in OSPFv3 its ID) or "prefix".
	Kind   string       `json:"kind"`
	To     netip.Addr   `json:"to,omitzero"`
	Prefix netip.Prefix `json:"prefix,omitzero"`
	Cost   uint32       `json:"cost"`
}
