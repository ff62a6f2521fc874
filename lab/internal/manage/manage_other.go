//go:build !linux

package manage

import (
	"context"

	"routelab/lab/internal/control"
	"routelab/lab/internal/live"
	"routelab/lab/internal/plan"
)

// Start has nothing to do where no lab can be built.
func Start(context.Context, *plan.Plan, *live.Network, *control.Controller, string) error { return nil }
