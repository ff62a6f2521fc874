package daemon

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"routelab/router"
)

func TestEachFamilyGetsItsOwnPart(t *testing.T) {
	both := []netip.Prefix{netip.MustParsePrefix("10.9.0.0/16"), netip.MustParsePrefix("fd09::/16")}
	config := router.Config{
		ID: netip.MustParseAddr("10.0.0.1"), IP: router.Dual, OSPF: new(router.StandardOSPF()),
		Interfaces: []router.InterfaceConfig{
			{Name: "eth", Area: 1, Auth: router.Auth{Type: router.AuthMD5, Key: "secret"}}, {Name: "tunnel", IP: router.IPv6},
		},
	}
	config.OSPF.Areas = []router.AreaConfig{{ID: 1, Ranges: both}}
	_, birdV6, _ := strings.Cut(bird{}.files(config)[birdConfig], "ospf v3")
	frrFiles := frrConfigs(config)
	for word, inIPv6 := range map[string]bool{"10.9.0.0/16": false, "secret": false, "fd09::/16": true, "tunnel": true} {
		if strings.Contains(birdV6, word) != inIPv6 || strings.Contains(frrFiles["ospf6d"], word) != inIPv6 || strings.Contains(frrFiles["ospfd"], word) == inIPv6 {
			t.Errorf("%s is in the wrong place:\n%s\n%v", word, birdV6, frrFiles)
		}
	}
}

func TestFRRsIPv6Neighbors(t *testing.T) {
	n, err := frrOSPF6Neighbors(`{"10.0.0.3%lan": {"interface": "lan", "linkLocalAddress": "fe80::3", "neighborState": "Full",
		"neighborDRouter": "10.0.0.2", "neighborBdRouter": "10.0.0.3"}}`)
	if err != nil || len(n) != 1 || n[0].Role != "BDR" || n[0].ID.String() != "10.0.0.3" || !n[0].IPv6 {
		t.Errorf("got %v, %v", n, err)
	}
	n = frrRIPNeighbors("    fe80::2 \n          0          0        120      00:00:03\n", 15*time.Second)
	if len(n) != 1 || n[0].Expires != 12*time.Second || !n[0].IPv6 {
		t.Errorf("got %v", n)
	}
}
