package plan_test

import (
	"strings"
	"testing"
	"time"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/plan/routerconfig"
	"routelab/lab/internal/topology/file"
	"routelab/router"
)

func planOf(source string) (*plan.Plan, error) {
	t, err := file.Parse("f.yaml", []byte(source))
	if err != nil {
		return nil, err
	}
	return plan.New(t)
}

func TestBadProtocolSettings(t *testing.T) {
	const pair, two = "\nlinks: [a b]", "\nlinks: [a b, {ends: [b, c], area: 1, subnet: 10.9.0.0/24}]"
	for source, want := range map[string]string{
		"- {ends: [a, b], area: x}":                                                `:1: bad area "x"`,
		"- {ends: [a, b], area: [1, 2, 3]}":                                        "3 areas for 2 ends",
		"- {ends: [a, b], area: 1}\n- {ends: [b, c], area: 2}":                     ":2: b joins areas 1 and 2 but is not in the backbone",
		"- a b\n- {ends: [c, d], area: 0.0.0.7}":                                   ":2: area 7 does not touch the backbone",
		"areas: {0: {stub: true}}" + pair:                                          "the backbone cannot be a stub",
		"areas: {3: {stub: true}}" + pair:                                          ":1: no link is in area 3",
		"areas: {1: {}, 0.0.0.1: {}}" + two:                                        "area 1 is already given",
		"areas: [1]" + two:                                                         "areas maps each area",
		"areas: {1: {ranges: 10.8.0.0/16}}" + two:                                  "holds nothing of area 1",
		"areas: {1: {ranges: [10.9.0.0/16, 10.9.0.0/20]}}" + two:                   "overlaps range",
		"areas: {1: {stub: yes}}\nrouters: {c: {external: default}}" + two:         ":2: c is inside stub area 1",
		"routers: {a: {external: [default, 0.0.0.0/0]}}" + pair:                    "twice",
		"routers: {a: {external: 10.1.0.0/24}}" + pair:                             "it belongs to a-b",
		"routers: {a: {external: {cost: 1}}}" + pair:                               "needs a prefix",
		"routers: {a: {external: {prefix: default, type: 3}}}" + pair:              "from 1 to 2",
		"routers: {a: {external: {prefix: default, via: b}}}" + pair:               "via b names no host",
		"routers: {a: {priority: 256}}" + pair:                                     "from 0 to 255",
		"- {ends: [a, b], rate: 1bit}":                                             ":1: a rate of 1 bit/s is too low for the packets that ospf sends on this link every 1s; use 800bit or more",
		"routing: rip\ntimers: standard\nlinks: [{ends: [a, b], rate: 79bit}]":     "use 80bit or more",
		"routers: {a: {as: 1}, b: {as: 2}}\nlinks: [{ends: [a, b], rate: 799bit}]": "that BGP sends",
		"timers: standrad" + pair:                                                  `did you mean "standard"`,
		"timers: {hello: 500ms}" + pair:                                            "whole number of seconds",
		"timers: {dead: 1s}" + pair:                                                "no longer than its hello interval",
		"routing: rip\ntimers: {update: 9s, timeout: 5s}" + pair:                   "no longer than its update timer",
		"auth: {type: md5}" + pair:                                                 "needs a key",
		"auth: {key: two words}" + pair:                                            "leave out spaces",
		"auth: {type: md5, key: abcdefghijklmnopq}" + pair:                         "the limit for md5 is 16",
		"auth: {type: password, key: abcdefghi}" + pair:                            "OSPF carries 8",
	} {
		if _, err := planOf(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngives %v, want %q", source, err, want)
		}
	}
}

func TestTheNarrowerSettingWins(t *testing.T) {
	p, err := planOf(`
timers: standard
auth: {key: lab}
routers: {a: {}, b: {}, c: {timers: {hello: 3s}, auth: none}}
links:
  - a b
  - {ends: [b, c], timers: {hello: 2s, retransmit: 1s}, auth: {type: md5, key: link, id: 7}}
`)
	if err != nil {
		t.Fatal(err)
	}
	const s = time.Second
	for _, want := range []struct {
		node, port int
		timers     router.OSPFTimers
		auth       router.Auth
	}{
		{1, 1, router.OSPFTimers{Hello: 10 * s, Dead: 40 * s, Wait: 40 * s, Retransmit: 5 * s}, router.Auth{Type: router.AuthSHA256, KeyID: 1, Key: "lab"}},
		{1, 2, router.OSPFTimers{Hello: 2 * s, Dead: 8 * s, Wait: 8 * s, Retransmit: s}, router.Auth{Type: router.AuthMD5, KeyID: 7, Key: "link"}},
		{2, 1, router.OSPFTimers{Hello: 3 * s, Dead: 12 * s, Wait: 8 * s, Retransmit: s}, router.Auth{}},
	} {
		config := routerconfig.Router(p, want.node, p.Initial())
		ifc := config.Interfaces[want.port]
		if got := config.OSPF.TimersOf(ifc); got != want.timers || ifc.Auth != want.auth {
			t.Errorf("%s %s has %+v and %+v, want %+v", config.Name, ifc.Name, got, ifc.Auth, want)
		}
	}
}

func TestKeysThatIPv6IgnoresDoNotSeparateNeighbours(t *testing.T) {
	const rest = "\nrouting: rip\nrouters: {a: {auth: {key: k}}}\nlinks: [a b]"
	for ip, want := range map[string]string{"4": "on a-b, because their keys", "dual": "on a-b in IPv4, because their keys", "6": ""} {
		p, err := planOf("ip: " + ip + rest)
		if err != nil {
			t.Fatal(err)
		}
		if notes := strings.Join(p.Notes, "\n"); !strings.Contains(notes, want) || want == "" && notes != "" {
			t.Errorf("ip %s gives the notes %q, want %q", ip, notes, want)
		}
	}
}
