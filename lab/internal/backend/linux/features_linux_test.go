package linux

import (
	"testing"

	"routelab/lab/internal/testenv"
)

// The tests of equal-cost paths need multipath routes, so this kernel must have them.
func TestAMultipathRouteIsTried(t *testing.T) {
	testenv.NeedRoot(t)
	if why, tried := TryFeatures()["multipath"]; !tried || why != "" {
		t.Errorf("tried is %t, and the error is %q", tried, why)
	}
}
