package topology

import (
	"math/bits"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// ParseCost reads a link cost. It is decimal even with a leading zero.
func ParseCost(text string) (int, error) {
	return parseNumber("cost", text, 1, MaxCost)
}

func parseNumber(what, text string, least, most int) (int, error) {
	n, err := strconv.Atoi(strings.TrimSuffix(strings.TrimSuffix(text, ".0"), ",0")) // as programs write whole numbers
	if err != nil || n < least || n > most {
		return 0, badInput("bad %s %s; use a whole number from %d to %d", what, quote(text), least, most)
	}
	return n, nil
}

// unroutable are the ranges that the kernel or the protocols do not forward to.
var unroutable = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"),
	netip.MustParsePrefix("127.0.0.0/8"),
	netip.MustParsePrefix("169.254.0.0/16"),
	netip.MustParsePrefix("224.0.0.0/3"),
}

func parseSubnet(text string) (netip.Prefix, error) {
	subnet, err := netip.ParsePrefix(text)
	if err != nil || !subnet.Addr().Is4() {
		return subnet, badInput("bad subnet %s; write an IPv4 network with its length, such as 192.168.1.0/24", quote(text))
	}
	if i := slices.IndexFunc(unroutable, subnet.Overlaps); i >= 0 {
		return subnet, badInput("subnet %s overlaps %s, which is not routed; use one such as 192.168.1.0/24", subnet, unroutable[i])
	}
	if subnet != subnet.Masked() {
		return subnet, badInput("subnet %s has host bits set; did you mean %s?", subnet, subnet.Masked())
	}
	return subnet, nil
}

// LongestPrefix returns the length of the smallest subnet for a link with so
// many ends. Only a /31 does without network and broadcast addresses (RFC 3021).
func LongestPrefix(ends int) int {
	if ends <= 2 {
		return 31
	}
	return 32 - bits.Len(uint(ends+1))
}

func (b *builder) checkOverlap() error {
	var chosen []Link
	for _, link := range b.t.Links {
		if link.Subnet.IsValid() {
			chosen = append(chosen, link)
		}
	}
	// Prefixes nest, so if any two overlap, two neighbours in this order do.
	slices.SortStableFunc(chosen, func(x, y Link) int { return x.Subnet.Addr().Compare(y.Subnet.Addr()) })
	for i := 1; i < len(chosen); i++ {
		first, second := chosen[i-1], chosen[i]
		if first.Line > second.Line {
			first, second = second, first
		}
		if first.Subnet.Overlaps(second.Subnet) {
			return b.errorf(second.Line, "subnet %s overlaps %s on line %d; give each link its own, or join the nodes in one LAN", second.Subnet, first.Subnet, first.Line)
		}
	}
	return nil
}
