package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"routelab/router"
)

func (f file) ospf() (*router.OSPFConfig, error) {
	if !f.ID.IsValid() {
		return nil, errors.New("OSPF needs a router ID that no other router has; add one, as in id: 192.0.2.1")
	}
	c := router.StandardOSPF()
	timers, err := f.Timers.Link.over(c.TimersOf(router.InterfaceConfig{}))
	if err != nil {
		return nil, err
	}
	c.Hello, c.Dead, c.Wait, c.Retransmit = timers.Hello, timers.Dead, timers.Wait, timers.Retransmit
	c.MinInterval = cmp.Or(time.Duration(f.Timers.MinInterval), c.MinInterval)
	c.MinArrival = cmp.Or(time.Duration(f.Timers.MinArrival), c.MinArrival)

	for _, id := range slices.Sorted(maps.Keys(f.Areas)) {
		given := cmp.Or(f.Areas[id], &areaFile{})
		if given.Stub && id == 0 {
			return nil, errors.New("the backbone cannot be a stub area; remove stub from area 0")
		}
		area := router.AreaConfig{ID: uint32(id), Stub: given.Stub, DefaultCost: 1}
		for _, p := range given.Ranges {
			whole, err := f.settle(p, address{})
			if err != nil {
				return nil, err
			}
			area.Ranges = append(area.Ranges, whole)
		}
		c.Areas = append(c.Areas, area)
	}
	for _, given := range f.External {
		external, err := f.external(given)
		if err != nil {
			return nil, err
		}
		c.Externals = append(c.Externals, external)
	}
	return &c, nil
}

func (f file) external(given externalFile) (router.External, error) {
	if !given.Prefix.IsValid() {
		return router.External{}, errors.New("an external route needs a prefix, as in {prefix: 192.0.2.0/24} or {prefix: default}")
	}
	to, err := f.settle(given.Prefix, given.Via)
	if given.Via.Is6() && given.Via.IsLinkLocalUnicast() {
		err = errors.New("other routers cannot reach a link-local via; give a global address, or none")
	}
	kind, badType := given.Type.within("type", 2, 1, 2)
	cost, badCost := given.Cost.within("cost", 20, 1, 1<<24-2)
	if err = cmp.Or(err, badType, badCost); err != nil {
		err = fmt.Errorf("external route %v: %w", to, err)
	}
	return router.External{Prefix: to, Type: uint8(kind), Cost: cost, Via: given.Via.Addr}, err
}

// over returns the timers with those that are given in place of the usual
// ones. Dead follows Hello, and Wait follows Dead, unless they are given too.
func (t linkTimers) over(usual router.OSPFTimers) (router.OSPFTimers, error) {
	hello := time.Duration(t.Hello)
	dead := cmp.Or(time.Duration(t.Dead), 4*hello)
	timers := router.OSPFTimers{
		Hello: cmp.Or(hello, usual.Hello), Dead: cmp.Or(dead, usual.Dead),
		Wait: cmp.Or(time.Duration(t.Wait), dead, usual.Wait), Retransmit: cmp.Or(time.Duration(t.Retransmit), usual.Retransmit),
	}
	switch {
	case timers.Hello%time.Second != 0 || timers.Dead%time.Second != 0:
		return timers, errors.New("hello and dead must be whole seconds, which is all that a Hello can carry")
	case timers.Dead <= timers.Hello:
		return timers, fmt.Errorf("dead %s must be longer than hello %s", timers.Dead, timers.Hello)
	}
	return timers, nil
}
