//go:build !linux

package linux

import (
	"context"
	"errors"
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

// Sniffer exists only on Linux.
type Sniffer struct{}

// Sniff fails: there are no namespaces to listen in.
func (*Network) Sniff() (*Sniffer, error) { return nil, errors.ErrUnsupported }

// Drain delivers nothing.
func (*Sniffer) Drain(func(time.Duration, *plan.Port, []byte)) {}

// Close does nothing.
func (*Sniffer) Close() {}
