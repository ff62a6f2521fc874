package sim_test

import (
	"fmt"
	"strings"
	"testing"
)

// TestRandomHistoriesUnderIPv6 plays the networks of the other property tests in IPv6 alone and in both families.
func TestRandomHistoriesUnderIPv6(t *testing.T) {
	for name, write := range map[string]func(*history){
		"ospf":    func(h *history) { h.writeFile("ospf") },
		"rip":     func(h *history) { h.writeFile("rip") },
		"dv":      func(h *history) { h.writeFile("dv") },
		"areas":   writeAreas,
		"tunnels": writeIslands,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for i := range 1 + *seeds/4 {
				seed := *first + i
				t.Run(fmt.Sprint(seed), func(t *testing.T) { historyOf(t, seed, withIPv6(seed, write)).play() })
			}
		})
	}
}

func TestRandomPoliciesUnderIPv6(t *testing.T) {
	t.Parallel()
	for i := range 1 + *seeds/4 {
		seed := *first + i
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			h := historyOf(t, seed, withIPv6(seed, func(h *history) { writeHierarchy(h, false) }))
			h.settle()
			h.disturb()
			if h.settle(); t.Failed() {
				t.Fatalf("the history:\n%s", h.story.String())
			}
		})
	}
}

func withIPv6(seed uint64, write func(*history)) func(*history) {
	return func(h *history) {
		fmt.Fprintf(&h.story, "ip: %s\n", []string{"6", "dual"}[seed%2])
		write(h)
	}
}

// writeIslands gives some routers of a random network IPv4 alone, and joins the others by tunnels.
func writeIslands(h *history) {
	h.writeFile([]string{"ospf", "rip"}[h.IntN(2)])
	var dual []int
	links := h.story.String()
	h.story.WriteString("routers:\n")
	for r := 0; strings.Contains(links, fmt.Sprint("r", r)); r++ {
		ip := "4"
		if h.IntN(3) > 0 {
			ip, dual = "dual", append(dual, r)
		}
		fmt.Fprintf(&h.story, "  r%d: {ip: %s}\n", r, ip)
	}
	h.story.WriteString("tunnels:\n")
	for i := 1; i < len(dual); i++ {
		fmt.Fprintf(&h.story, "  - r%d r%d %d\n", dual[h.IntN(i)], dual[i], 1+h.IntN(4))
	}
}
