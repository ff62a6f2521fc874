//go:build !linux

package linux

import (
	"errors"
	"time"

	"routelab/lab/internal/plan"
)

// Sniffer exists only on Linux.
type Sniffer struct{}

// Sniff fails: there are no namespaces to listen in.
func (*Network) Sniff() (*Sniffer, error) { return nil, errors.ErrUnsupported }

// Drain delivers nothing.
func (*Sniffer) Drain(func(time.Duration, *plan.Port, []byte)) {}

// Close does nothing.
func (*Sniffer) Close() {}
