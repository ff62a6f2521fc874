package netconf

import (
	"errors"
	"fmt"

	"routelab/lab/internal/exit"
)

// rpcError is a refusal, in the terms of RFC 6241, appendix A.
type rpcError struct {
	layer, tag, message string
	info                []*element
}

func (e *rpcError) Error() string { return e.message }

// The layers at which a request can fail.
const (
	inRPC         = "rpc"
	inProtocol    = "protocol"
	inApplication = "application"
)

func refuse(layer, tag, format string, args ...any) *rpcError {
	return &rpcError{layer: layer, tag: tag, message: fmt.Sprintf(format, args...)}
}

// with adds a detail for programs to read.
func (e *rpcError) with(name string, value any) *rpcError {
	e.info = append(e.info, leaf(name, value))
	return e
}

// about names the element at fault.
func (e *rpcError) about(name string) *rpcError { return e.with("bad-element", name) }

func errorElement(err error) *element {
	e, ok := errors.AsType[*rpcError](err)
	if !ok && exit.StatusOf(err) == exit.BadInput {
		e = refuse(inApplication, "invalid-value", "%v", err)
	} else if !ok {
		e = refuse(inApplication, "operation-failed", "%v", err)
	}
	report := branch("rpc-error",
		leaf("error-type", e.layer), leaf("error-tag", e.tag), leaf("error-severity", "error"), leaf("error-message", e.message))
	if e.info != nil {
		report.add(branch("error-info", e.info...))
	}
	return report
}
