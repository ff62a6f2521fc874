package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"routelab/router"
)

// routerName is what the host knows its only router by.
const routerName = "routerd"

// load reads and checks a file.
func load(path string) (router.Config, error) {
	data, err := readFile(path)
	if err != nil {
		return router.Config{}, err
	}
	config, err := configFrom(data)
	if err != nil {
		return router.Config{}, fmt.Errorf("%s: %w", path, err)
	}
	return config, nil
}

func configFrom(data []byte) (router.Config, error) {
	f, err := parse(data)
	config := router.Config{Name: routerName, ID: f.ID.Addr, IP: router.Family(f.IP)}
	for _, add := range []func(*router.Config) error{f.addProtocols, f.addInterfaces, f.addStatic, f.addBGP} {
		if err == nil {
			err = add(&config)
		}
	}
	return config, err
}

func (f file) addProtocols(config *router.Config) (err error) {
	if f.Routing == nil {
		f.Routing = []string{"ospf"}
	}
	for _, name := range f.Routing {
		switch strings.ToLower(name) {
		case "ospf":
			config.OSPF, err = f.ospf()
		case "rip":
			config.RIP, err = f.rip()
		case "none":
		default:
			err = fmt.Errorf("unknown routing %q; choose from ospf, rip, [ospf, rip] and none", name)
		}
		if err != nil {
			return err
		}
	}
	if config.OSPF == nil && len(f.Areas)+len(f.External) > 0 {
		return errors.New("areas and external routes belong to OSPF; add ospf to routing, or remove them")
	}
	return nil
}

func (f file) rip() (*router.RIPConfig, error) {
	c, t := router.StandardRIP(), f.Timers
	c.Update = cmp.Or(time.Duration(t.Update), c.Update)
	c.Timeout = cmp.Or(time.Duration(t.Timeout), 6*c.Update)
	c.Garbage = cmp.Or(time.Duration(t.Garbage), 4*c.Update)
	if c.Pace = min(c.Pace, c.Update); c.Timeout <= c.Update {
		return nil, fmt.Errorf("timeout %s must be longer than update %s", c.Timeout, c.Update)
	}
	return &c, nil
}

func (f file) addInterfaces(config *router.Config) error {
	if len(f.Interfaces) == 0 && (config.OSPF != nil || config.RIP != nil) {
		return errors.New("there are no interfaces to route on; list them, as in interfaces: {eth0: {}}")
	}
	for _, name := range slices.Sorted(maps.Keys(f.Interfaces)) {
		ifc, err := f.iface(name, config.OSPF)
		if err = cmp.Or(err, checkFamilies(config, ifc)); err != nil {
			return fmt.Errorf("interface %s: %w", name, err)
		}
		config.Interfaces = append(config.Interfaces, ifc)
	}
	return nil
}

func (f file) iface(name string, ospf *router.OSPFConfig) (c router.InterfaceConfig, err error) {
	given := cmp.Or(f.Interfaces[name], &ifaceFile{})
	c = router.InterfaceConfig{Name: name, IP: router.Family(given.IP), Passive: given.Passive, Area: uint32(given.Area)}
	switch strings.ToLower(given.Network) {
	case "", "broadcast":
		c.LAN = true
	case "point-to-point":
	default:
		return c, fmt.Errorf("unknown network %q; choose from broadcast and point-to-point", given.Network)
	}
	if name == "" || len(name) > 15 || strings.ContainsAny(name, "/*? ") {
		return c, errors.New(`no interface can have this name; write each as "ip link" shows it`)
	}
	usualCost := uint32(10)
	if name == "lo" {
		usualCost = 0
	}
	priority, badPriority := given.Priority.within("priority", 1, 0, 255)
	cost, badCost := given.Cost.within("cost", usualCost, min(usualCost, 1), 65535)
	c.Priority, c.Cost = uint8(priority), cost
	if c.Auth, err = cmp.Or(given.Auth, f.Auth).auth(ospf != nil); err == nil && ospf != nil {
		c.Timers, err = given.Timers.over(ospf.TimersOf(c))
	}
	return c, cmp.Or(badPriority, badCost, err)
}

func (a *authEntry) auth(underOSPF bool) (router.Auth, error) {
	if a == nil || strings.EqualFold(a.Type, "none") {
		return router.Auth{}, nil
	}
	auth := router.Auth{Type: cmp.Or(router.AuthType(strings.ToLower(a.Type)), router.AuthSHA256), Key: a.Key}
	longest, known := map[router.AuthType]int{router.AuthPassword: 16, router.AuthMD5: 16, router.AuthSHA256: 255}[auth.Type]
	if auth.Type == router.AuthPassword && underOSPF {
		longest = 8
	}
	id, err := a.ID.within("key id", 1, 0, 255)
	switch {
	case !known:
		err = fmt.Errorf("unknown auth type %q; choose from none, password, md5 and hmac-sha-256", a.Type)
	case a.Key == "" || len(a.Key) > longest:
		err = fmt.Errorf("auth of type %s needs a key of 1 to %d bytes", auth.Type, longest)
	case auth.Type != router.AuthPassword:
		auth.KeyID = uint8(id)
	}
	return auth, err
}

// addStatic makes one route of the entries for a prefix, each of which gives a next hop.
func (f file) addStatic(config *router.Config) error {
	places := map[netip.Prefix]int{}
	for _, entry := range f.Static {
		if !entry.Prefix.IsValid() || entry.Via.IsValid() == entry.Discard {
			return errors.New("a static route needs a prefix, and either via or discard, as in {prefix: default, via: 192.0.2.1}")
		}
		to, err := f.settle(entry.Prefix, entry.Via)
		if err != nil {
			return err
		}
		if entry.Via.Is6() && entry.Via.IsLinkLocalUnicast() && entry.Interface == "" {
			return fmt.Errorf("%v may be on any link; say which, as in interface: eth0", entry.Via)
		}
		at, known := places[to]
		if !known {
			at, places[to] = len(config.Static), len(config.Static)
			config.Static = append(config.Static, router.StaticRoute{Prefix: to, Discard: entry.Discard})
		}
		switch route := &config.Static[at]; {
		case route.Discard != entry.Discard:
			return fmt.Errorf("the static route to %v has both via and discard; remove one", route.Prefix)
		case !entry.Discard:
			route.NextHops = append(route.NextHops, router.StaticHop{Interface: entry.Interface, Via: entry.Via.Addr})
		}
	}
	return nil
}
