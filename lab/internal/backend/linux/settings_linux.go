package linux

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend"
	"routelab/router"
)

var _ backend.Configurable = (*Network)(nil)

// Settings reads the settings of a node's kernel. It implements backend.Configurable.
func (n *Network) Settings(node int) (s backend.Settings, err error) {
	interfaces, err := n.Interfaces(node)
	if err != nil {
		return s, err
	}
	for _, i := range interfaces {
		if !i.Enabled {
			s.Disabled = append(s.Disabled, i.Index)
		}
	}
	err = n.wiring.nodes[node].Do(func() error {
		if isSet("ipv4/ip_forward") {
			s.Forwards |= router.IPv4
		}
		if isSet("ipv6/conf/all/forwarding") {
			s.Forwards |= router.IPv6
		}
		s.Extra = findExtra(interfaces)
		return nil
	})
	if err != nil {
		return s, fmt.Errorf("reading the settings of %s: %w", n.plan.Nodes[node].Name, err)
	}
	return s, nil
}

// The functions below look at the calling thread's namespace. A kernel that cannot answer
// one of their questions lacks the feature, so they treat an error as "no".

// isSet reports whether a setting below /proc/sys/net has a value other than 0.
func isSet(path string) bool {
	value, err := os.ReadFile("/proc/sys/net/" + path)
	return err == nil && strings.TrimSpace(string(value)) != "0"
}

// findExtra returns the value for Settings.Extra.
func findExtra(interfaces []backend.Interface) string {
	onAnyInterface := func(setting string) bool {
		return isSet("ipv4/conf/all/"+setting) || slices.ContainsFunc(interfaces, func(i backend.Interface) bool {
			return len(i.Addrs) > 0 && isSet("ipv4/conf/"+i.Name+"/"+setting)
		})
	}
	switch {
	case hasFilter():
		return "a packet filter or NAT"
	case hasPolicyRules():
		return "policy routing rules"
	case hasBridge():
		return "a bridge, a bond or a VRF"
	case onAnyInterface("proxy_arp"):
		return "proxy ARP"
	case onAnyInterface("rp_filter"):
		return "a reverse path filter"
	case isSet("ipv4/icmp_echo_ignore_all"):
		return "the setting icmp_echo_ignore_all"
	}
	return ""
}

// hasFilter looks for tables of iptables, and for tables of nftables other than those that setFilter makes.
func hasFilter() bool {
	for _, list := range []string{"ip_tables_names", "ip6_tables_names"} {
		if names, _ := os.ReadFile("/proc/thread-self/net/" + list); len(names) > 0 {
			return true
		}
	}
	req := nl.NewNetlinkRequest(unix.NFNL_SUBSYS_NFTABLES<<8|unix.NFT_MSG_GETTABLE, unix.NLM_F_DUMP)
	req.AddRawData([]byte{unix.AF_UNSPEC, unix.NFNETLINK_V0, 0, 0})
	tables, _ := req.Execute(unix.NETLINK_NETFILTER, 0)
	return slices.ContainsFunc(tables, func(table []byte) bool { return !bytes.Contains(table, []byte("lab-")) })
}

// hasPolicyRules looks for rules other than those with which the kernel starts.
func hasPolicyRules() bool {
	const local, main, fallback = 0, 32766, 32767
	return slices.ContainsFunc([]int{netlink.FAMILY_V4, netlink.FAMILY_V6}, func(family int) bool {
		rules, _ := netlink.RuleList(family)
		return slices.ContainsFunc(rules, func(r netlink.Rule) bool { return r.Priority > local && r.Priority != main && r.Priority != fallback })
	})
}

func hasBridge() bool {
	links, _ := netlink.LinkList()
	return slices.ContainsFunc(links, func(link netlink.Link) bool { return link.Attrs().MasterIndex != 0 })
}
