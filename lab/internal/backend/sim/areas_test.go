package sim_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// As TestRandomHistoriesEndAtTheReference, on networks with areas, stubs, ranges,
// external routes, priorities, and keys and timers that do not always match.
func TestRandomAreasEndAtTheReference(t *testing.T) {
	t.Parallel()
	for seed := range *seeds {
		t.Run(fmt.Sprint(*first+seed), func(t *testing.T) { historyOf(t, *first+seed, writeAreas).play() })
	}
}

// layout is a random network of areas in the making.
type layout struct {
	*history
	routers int
	// members lists each area's routers, and subnets counts its links.
	members [][]int
	subnets []int
	links   strings.Builder
	// gateways gives some routers a host for their external routes.
	gateways map[int]string
	hosts    []string
}

func writeAreas(h *history) {
	count := 2 + h.IntN(3)
	l := &layout{history: h, members: make([][]int, count), subnets: make([]int, count), gateways: map[int]string{}}
	mayAnnounce := map[int]bool{}
	h.story.WriteString("areas:\n")
	for area := range count {
		stub := area > 0 && h.IntN(3) == 0
		l.addArea(area)
		ranges := []string{"", "10.%d.0.0/16", "10.%d.0.0/23", "10.%d.0.0/24"}[h.IntN(4)]
		fmt.Fprintf(&h.story, "  %d: {stub: %v, ranges: [%s]}\n", area, stub, strings.ReplaceAll(ranges, "%d", fmt.Sprint(100+area)))
		for _, r := range l.members[area] {
			mayAnnounce[r] = mayAnnounce[r] || !stub
		}
	}
	auth := []string{"none", "{type: password, key: k}", "{type: md5, key: k}", "{key: k}"}[h.IntN(4)]
	fmt.Fprintf(&h.story, "auth: %s\nrouters:\n", auth)
	for r := range l.routers {
		fmt.Fprintf(&h.story, "  r%d: {priority: %d, %s}\n", r, h.IntN(4), l.settings(r, mayAnnounce[r]))
	}
	fmt.Fprintf(&h.story, "hosts: [%s]\nlinks:\n%s", strings.Join(l.hosts, ", "), l.links.String())
}

// addArea joins some of the backbone's routers and some new ones.
func (l *layout) addArea(area int) {
	var members []int
	if area > 0 {
		members = l.Perm(len(l.members[0]))[:min(1+l.IntN(3), len(l.members[0]))]
	}
	for range max(2-len(members), 1) + l.IntN(3) {
		members, l.routers = append(members, l.routers), l.routers+1
	}
	l.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	l.members[area] = members
	for i := 1; i < len(members); i++ {
		l.link(area, members[l.IntN(i)], members[i])
	}
	for range l.IntN(3) {
		var ends []int
		for _, i := range l.Perm(len(members))[:min(2+l.IntN(3), len(members))] {
			ends = append(ends, members[i])
		}
		l.link(area, ends...)
	}
}

func (l *layout) link(area int, routers ...int) {
	var names, costs, areas []string
	for _, r := range routers {
		names = append(names, fmt.Sprint("r", r))
	}
	if l.IntN(4) == 0 {
		host := fmt.Sprint("h", len(l.hosts))
		names, l.hosts, l.gateways[routers[0]] = append(names, host), append(l.hosts, host), host
	}
	for range names {
		costs = append(costs, fmt.Sprint(1+l.IntN(4)))
	}
	// Only a link that the layout can do without has its last end in the wrong area.
	if areas = slices.Repeat([]string{fmt.Sprint(area)}, len(names)); l.subnets[area] >= len(l.members[area]) && l.IntN(6) == 0 {
		areas[len(routers)-1] = "0"
	}
	fmt.Fprintf(&l.links, "  - {ends: [%s], cost: [%s], area: [%s], subnet: 10.%d.%d.0/24}\n",
		strings.Join(names, ", "), strings.Join(costs, ", "), strings.Join(areas, ", "), 100+area, l.subnets[area])
	l.subnets[area]++
}

func (l *layout) settings(r int, mayAnnounce bool) string {
	switch n := l.IntN(40); {
	case n == 0:
		return "auth: {key: other}"
	case n == 1:
		return "timers: {dead: 3s}"
	case n > 18 || !mayAnnounce:
		return ""
	}
	var routes []string
	// The first two need different LSA IDs, and the last covers the lab's own addresses.
	for _, prefix := range []string{"192.0.2.0/24", "192.0.2.0/25", "default", "10.96.0.0/12"} {
		via := ""
		if l.IntN(2) == 0 {
			via = l.gateways[r]
		}
		if l.IntN(2) == 0 {
			routes = append(routes, fmt.Sprintf("{prefix: %s, type: %d, cost: %d, via: %s}", prefix, 1+l.IntN(2), 1+l.IntN(2), via))
		}
	}
	return "external: [" + strings.Join(routes, ", ") + "]"
}
