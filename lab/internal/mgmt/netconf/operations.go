package netconf

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
)

// operation is a request that the server knows, with the parameters that it may have.
type operation struct {
	name, namespace string
	parameters      []string
	// run returns nil if the reply is just <ok/>.
	run func(*session, *element) (*element, error)
}

func operations() []operation {
	return []operation{
		{"get", baseNamespace, []string{"filter"}, (*session).get},
		{"get-config", baseNamespace, []string{"source", "filter"}, (*session).getConfig},
		{"edit-config", baseNamespace, []string{"target", "default-operation", "error-option", "config"}, (*session).editConfig},
		{"lock", baseNamespace, []string{"target"}, (*session).lock},
		{"unlock", baseNamespace, []string{"target"}, (*session).unlock},
		{"close-session", baseNamespace, nil, (*session).closeSession},
		{"kill-session", baseNamespace, []string{"session-id"}, (*session).killSession},
		{"get-schema", monitoringNamespace, []string{"identifier", "version", "format"}, (*session).getSchema},
	}
}

func (s *session) call(rpc *element) (*element, error) {
	if rpc.name.Local != "rpc" || !isBase(rpc.name) || len(rpc.children) != 1 {
		return nil, newRPCError(inRPC, "unknown-element", "a request is an rpc with one operation in it").badElement(rpc.name.Local)
	}
	if _, ok := rpc.attr("message-id"); !ok {
		return nil, newRPCError(inRPC, "missing-attribute", "an rpc needs a message-id").withInfo("bad-attribute", "message-id").badElement("rpc")
	}
	request := rpc.children[0]
	for _, op := range operations() {
		if request.name.Local != op.name || cmp.Or(request.name.Space, op.namespace) != op.namespace {
			continue
		}
		for _, parameter := range request.children {
			if name := parameter.name.Local; !slices.Contains(op.parameters, name) || request.child(name) != parameter {
				return nil, newRPCError(inProtocol, "unknown-element", "%s takes only the parameters %v, each at most once", op.name, op.parameters).badElement(name)
			}
		}
		result, err := op.run(s, request)
		return cmp.Or(result, branch("ok")), err
	}
	return nil, newRPCError(inProtocol, "operation-not-supported", "there is no operation %s in the namespace %q", request.name.Local, request.name.Space)
}

// needRunning checks that a parameter names the running datastore, which is the only
// one.
func needRunning(request *element, parameter string) error {
	switch store := request.child(parameter); {
	case store == nil:
		return newRPCError(inProtocol, "missing-element", "%s needs a %s", request.name.Local, parameter).badElement(parameter)
	case len(store.children) != 1 || store.child("running") == nil:
		return newRPCError(inProtocol, "invalid-value", "the %s must be running, which is the only datastore", parameter)
	}
	return nil
}

func (s *session) get(request *element) (*element, error) {
	data, err := stateTree(s.router)
	if err != nil {
		return nil, err
	}
	// The monitoring data is left out unless a filter may ask for it. So the routelab
	// module alone describes an unfiltered reply.
	if request.child("filter") != nil {
		data.add(monitoringTree())
	}
	return filtered(data, request.child("filter"))
}

func (s *session) getConfig(request *element) (*element, error) {
	if err := needRunning(request, "source"); err != nil {
		return nil, err
	}
	return filtered(configTree(s.router.Settings()), request.child("filter"))
}

func (s *session) editConfig(request *element) (*element, error) {
	config, defaultOp := request.child("config"), cmp.Or(request.value("default-operation"), merge)
	switch err := needRunning(request, "target"); {
	case err != nil:
		return nil, err
	case config == nil:
		return nil, newRPCError(inProtocol, "missing-element", "edit-config needs a config").badElement("config")
	case defaultOp != merge && defaultOp != replace && defaultOp != none:
		return nil, newRPCError(inProtocol, "invalid-value", "the default-operation must be merge, replace or none")
	case !slices.Contains([]string{"", "stop-on-error", "rollback-on-error"}, request.value("error-option")):
		return nil, newRPCError(inProtocol, "operation-not-supported", "an edit is always applied completely or not at all; leave out the error-option")
	case s.lockHolder != nil && s.lockHolder != s:
		return nil, newRPCError(inProtocol, "in-use", "session %d has locked the configuration", s.lockHolder.id)
	}
	return nil, s.router.Configure(func(settings *engine.Settings) error {
		tree := configTree(*settings)
		if defaultOp == replace {
			tree.children = nil
		}
		if err := configSchema().editChildren(tree, config, defaultOp); err != nil {
			return err
		}
		return readSettings(tree, settings)
	})
}

func (s *session) lock(request *element) (*element, error) {
	if err := needRunning(request, "target"); err != nil {
		return nil, err
	}
	if s.lockHolder != nil {
		return nil, newRPCError(inProtocol, "lock-denied", "session %d holds the lock", s.lockHolder.id).withInfo("session-id", s.lockHolder.id)
	}
	s.lockHolder = s
	return nil, nil
}

func (s *session) unlock(request *element) (*element, error) {
	if err := needRunning(request, "target"); err != nil {
		return nil, err
	}
	if s.lockHolder != s {
		return nil, newRPCError(inProtocol, "operation-failed", "this session does not hold the lock")
	}
	s.lockHolder = nil
	return nil, nil
}

func (s *session) closeSession(*element) (*element, error) {
	s.removeSession(s)
	return nil, nil
}

func (s *session) killSession(request *element) (*element, error) {
	id, _ := strconv.Atoi(request.value("session-id")) // no session has the number 0
	other := s.sessions[id]
	if other == nil || other == s {
		return nil, newRPCError(inProtocol, "invalid-value", "no other session has the session-id %q", request.value("session-id"))
	}
	s.removeSession(other)
	go other.stream.Close() // closing may have to wait for the client
	return nil, nil
}

// rpcError is an error reply, as defined in appendix A.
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

func newRPCError(layer, tag, format string, args ...any) *rpcError {
	return &rpcError{layer: layer, tag: tag, message: fmt.Sprintf(format, args...)}
}

// withInfo adds an element to the reply's error-info.
func (e *rpcError) withInfo(name string, value any) *rpcError {
	e.info = append(e.info, leaf(name, value))
	return e
}

// badElement names the element that caused the error.
func (e *rpcError) badElement(name string) *rpcError { return e.withInfo("bad-element", name) }

func errorElement(err error) *element {
	e, ok := errors.AsType[*rpcError](err)
	if !ok && exit.StatusOf(err) == exit.BadInput {
		e = newRPCError(inApplication, "invalid-value", "%v", err)
	} else if !ok {
		e = newRPCError(inApplication, "operation-failed", "%v", err)
	}
	report := branch("rpc-error",
		leaf("error-type", e.layer), leaf("error-tag", e.tag), leaf("error-severity", "error"), leaf("error-message", e.message))
	if e.info != nil {
		report.add(branch("error-info", e.info...))
	}
	return report
}
