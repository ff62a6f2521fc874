//go:build linux

package e2e

import (
	"strings"
	"testing"

	"routelab/lab/internal/api"
)

// The kernel's message for such a route is larger than the first part of a dump usually is.
func TestARouteWith240NextHopsIsRead(t *testing.T) {
	l := up(t, writeFile(t, "parallel.yaml", "ip: dual\nlinks:\n"+strings.Repeat("  - a b\n", 240)))
	// In each family, each router has a route to every link and one to the other's loopback.
	if check := decode[api.Check](l, "check"); !check.Correct || check.Routes != 2*2*241 {
		t.Errorf("%d of %d routes are wrong", check.WrongCount, check.Routes)
	}
}
