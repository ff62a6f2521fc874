package daemon

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"routelab/lab/internal/topology"
	"routelab/router"
)

// lines collects a configuration file.
type lines struct{ strings.Builder }

func (l *lines) add(format string, args ...any) { fmt.Fprintf(l, format+"\n", args...) }

// seconds rounds a timer up to whole seconds, and to the least that a daemon accepts.
func seconds(d time.Duration, least int) int {
	return max(int((d+time.Second-1)/time.Second), least)
}

func externals(config router.Config) []router.External {
	if config.OSPF == nil {
		return nil
	}
	return config.OSPF.Externals
}

// areas returns the settings of each area that a router has an interface in, in rising order.
func areas(config router.Config) []router.AreaConfig {
	byID := map[uint32]router.AreaConfig{}
	for _, ifc := range config.Interfaces {
		byID[ifc.Area] = config.OSPF.Area(ifc.Area)
	}
	return slices.SortedFunc(maps.Values(byID), func(a, b router.AreaConfig) int { return cmp.Compare(a.ID, b.ID) })
}

// dotted writes an area's ID as both daemons read it, however large.
func dotted(id uint32) netip.Addr { return topology.AreaID(id).Addr() }
