package main

import (
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"routelab/router"
)

func TestBGPSettings(t *testing.T) {
	config, err := configFrom([]byte(`
id: 192.0.2.1
routing: none
bgp:
  as: 4200000000
  hold: 9s
  announce: 203.0.113.0/24
  neighbors:
    192.0.2.2:
      as: 64501
      local_pref: 50
      prepend: 2
      med: 7
      import: {prefixes: [{allow: 10.0.0.0/8, exact: true}, {deny: default}], add_communities: "64512:1"}
`))
	want := &router.BGPConfig{
		AS: 4200000000, Hold: 9 * time.Second, Retry: 2 * time.Minute,
		Announce: []router.Announcement{{Prefix: netip.MustParsePrefix("203.0.113.0/24"), Discard: true}},
		Neighbors: []router.BGPNeighbor{{
			Addr: netip.MustParseAddr("192.0.2.2"), AS: 64501, NextHopSelf: true, Export: router.Policy{Prepend: 2, MED: 7},
			Import: router.Policy{LocalPref: 50, AddCommunities: []router.Community{64512<<16 | 1}, Prefixes: []router.PrefixRule{
				{Prefix: netip.MustParsePrefix("10.0.0.0/8")}, {Prefix: netip.MustParsePrefix("0.0.0.0/0"), MaxLen: 32, Deny: true},
			}},
		}},
	}
	if err != nil || !reflect.DeepEqual(config.BGP, want) {
		t.Errorf("got %+v (%v), want %+v", config.BGP, err, want)
	}
}

func TestBadBGPSettingsAreNamed(t *testing.T) {
	for bgp, want := range map[string]string{
		"{}":                                "AS number",
		"{as: 1, hold: 2s}":                 "at least 3",
		"{as: 1, neighbors: {192.0.2.2: }}": "192.0.2.2: it needs an AS number",
		"{as: 1, neighbors: {192.0.2.2: {as: 2, client: true}}}":                 "can be a client",
		"{as: 1, neighbors: {192.0.2.2: {as: 2, weight: 1}}}":                    `unknown key "weight"`,
		"{as: 1, neighbors: {192.0.2.2: {as: 2, import: {prefixes: [{}]}}}}":     "either allow or deny",
		"{as: 1, neighbors: {192.0.2.2: {as: 2, export: {add_communities: 7}}}}": "such as 64512:1",
	} {
		if _, err := configFrom([]byte("id: 192.0.2.1\nrouting: none\nbgp: " + bgp)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", bgp, err, want)
		}
	}
}
