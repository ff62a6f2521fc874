//go:build !linux

package mgmt

import (
	"context"

	"routelab/lab/internal/backend/linux"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/plan"
)

// Start does nothing on systems where a lab cannot be built.
func Start(context.Context, *plan.Plan, *linux.Network, *engine.Engine, string) error { return nil }
