package engine

import (
	"context"
	"net/netip"
	"regexp"
	"sync"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/topology"
)

// Log is what routers have reported, oldest first.
type Log struct {
	Lines []LogLine `json:"lines"`
}

// LogLine is one report, with names in place of the lab's addresses.
type LogLine struct {
	At   time.Duration `json:"at_ns"`
	Node string        `json:"node"`
	Text string        `json:"text"`
}

// Log implements Lab.
func (c *Controller) Log(_ context.Context, name string) (log Log, err error) {
	node := -1
	if name != "" {
		if node, err = LookupRouter(c.plan.Topology, name); err != nil {
			return Log{}, err
		}
	}
	lines, err := c.net.Log(node)
	log.Lines = make([]LogLine, len(lines))
	for i, line := range lines {
		log.Lines[i] = LogLine{At: line.At, Text: c.withNames(line.Text)}
		if line.Node >= 0 {
			log.Lines[i].Node = c.name(line.Node)
		} else if line.Node == backend.ControllerNode {
			log.Lines[i].Node = topology.Station
		}
	}
	return log, err
}

var addresses = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`\b(\d+(\.\d+){3}|(2001|fe80)(::?[0-9a-f]{1,4})+(::)?)(/\d+)?`)
})

// withNames replaces the addresses and prefixes that the lab knows by their names.
func (c *Controller) withNames(s string) string {
	return addresses().ReplaceAllStringFunc(s, func(word string) string {
		if prefix, err := netip.ParsePrefix(word); err == nil {
			return c.plan.PrefixName(prefix)
		}
		if addr, err := netip.ParseAddr(word); err == nil {
			return c.plan.AddrName(addr)
		}
		return word
	})
}
