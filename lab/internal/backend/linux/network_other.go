//go:build !linux

package linux

import (
	"context"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
)

// Network can be built only on Linux.
type Network struct{ backend.Network }

// Capture needs Linux.
func (*Network) Capture(context.Context, *plan.Port, func(), func(at time.Time, frame []byte)) error {
	return exit.Errorf(exit.Unsupported, "capturing packets needs Linux")
}
