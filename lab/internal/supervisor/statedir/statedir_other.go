//go:build !linux

package statedir

import "routelab/lab/internal/exit"

var errNeedsLinux = exit.Errorf(exit.Unsupported, "a lab of network namespaces needs Linux")

// List needs Linux.
func List() ([]Info, error) { return nil, errNeedsLinux }

// Socket needs Linux.
func Socket(string) (string, error) { return "", errNeedsLinux }
