// Package exit ties errors to the exit statuses of the lab command.
package exit

import (
	"errors"
	"fmt"
)

// Status is an exit status.
type Status int

// The exit statuses.
const (
	OK          Status = 0
	Failed      Status = 1 // a check, expectation or wait failed
	BadInput    Status = 2 // bad usage or input
	Unsupported Status = 3 // this machine cannot do it
)

// Error is an error with an exit status.
type Error struct {
	Status Status
	Err    error
}

func (e *Error) Error() string { return e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// Errorf formats an error with the given status.
func Errorf(status Status, format string, args ...any) error {
	return &Error{Status: status, Err: fmt.Errorf(format, args...)}
}

// StatusOf returns the exit status for err: OK for nil, and Failed for an error that has no status.
func StatusOf(err error) Status {
	if err == nil {
		return OK
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Status
	}
	return Failed
}
