package main

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"routelab/router"
)

func badValue(n *yaml.Node, wanted string) error {
	return fmt.Errorf("line %d: expected %s, not %q", n.Line, wanted, n.Value)
}

// whole is a number that is decimal even with a leading zero.
type whole uint32

func (w *whole) UnmarshalYAML(n *yaml.Node) error {
	number, err := strconv.ParseUint(n.Value, 10, 32)
	if *w = whole(number); err != nil {
		return badValue(n, "a whole number")
	}
	return nil
}

// within returns the number if it is in a range, or usual if it was not given.
func (w *whole) within(what string, usual, least, most uint32) (uint32, error) {
	if w == nil {
		return usual, nil
	}
	if uint32(*w) < least || uint32(*w) > most {
		return 0, fmt.Errorf("%s %d is out of range; use %d to %d", what, *w, least, most)
	}
	return uint32(*w), nil
}

// span is a positive time, or 0 where none is given.
type span time.Duration

func (s *span) UnmarshalYAML(n *yaml.Node) error {
	d, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(n.Value, " ", "")))
	if *s = span(d); err != nil || d < time.Millisecond || d > 18*time.Hour {
		return badValue(n, "a time from 1ms to 18h with its unit, such as 10s")
	}
	return nil
}

type routerID struct{ netip.Addr }

func (id *routerID) UnmarshalYAML(n *yaml.Node) (err error) {
	if id.Addr, err = netip.ParseAddr(n.Value); err != nil || !id.Is4() || id.IsUnspecified() {
		return badValue(n, "an IPv4 address such as 192.0.2.1, even under IPv6")
	}
	return nil
}

// families is 0 where none is given.
type families router.Family

func (f *families) UnmarshalYAML(n *yaml.Node) error {
	known := map[string]router.Family{"4": router.IPv4, "6": router.IPv6, "dual": router.Dual}
	if *f = families(known[strings.TrimPrefix(strings.ToLower(n.Value), "ipv")]); *f == 0 {
		return badValue(n, "4, 6 or dual")
	}
	return nil
}

type address struct{ netip.Addr }

func (a *address) UnmarshalYAML(n *yaml.Node) (err error) {
	if a.Addr, err = netip.ParseAddr(n.Value); err != nil || a.Is4In6() || a.Zone() != "" || a.IsUnspecified() || a.IsMulticast() {
		return badValue(n, "an address such as 192.0.2.1 or 2001:db8::1")
	}
	return nil
}

type prefix struct {
	netip.Prefix
	// unsettled marks "default", which either family may mean.
	unsettled bool
}

func (p *prefix) UnmarshalYAML(n *yaml.Node) (err error) {
	text := n.Value
	if strings.EqualFold(text, "default") {
		text, p.unsettled = "0.0.0.0/0", true
	}
	if p.Prefix, err = netip.ParsePrefix(text); err != nil || p.Addr().Is4In6() {
		return badValue(n, `"default" or a network such as 192.0.2.0/24 or 2001:db8::/32`)
	}
	if p.Prefix != p.Masked() {
		return badValue(n, "a network without host bits, such as "+p.Masked().String())
	}
	return nil
}

// area is an OSPF area, written as a number or as an address.
type area uint32

func (a *area) UnmarshalYAML(n *yaml.Node) error {
	if addr, err := netip.ParseAddr(n.Value); err == nil && addr.Is4() {
		*a = area(binary.BigEndian.Uint32(addr.AsSlice()))
	} else if (*whole)(a).UnmarshalYAML(n) != nil {
		return badValue(n, "an area such as 1 or 0.0.0.1")
	}
	return nil
}

// oneOrMore is a list that may be written as its only item.
type oneOrMore[T any] []T

func (l *oneOrMore[T]) UnmarshalYAML(n *yaml.Node) error {
	if n.Kind == yaml.SequenceNode {
		return n.Decode((*[]T)(l))
	}
	*l = make([]T, 1)
	return n.Decode(&(*l)[0])
}
