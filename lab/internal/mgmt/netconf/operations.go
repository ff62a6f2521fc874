package netconf

import (
	"cmp"
	"slices"
	"strconv"

	"routelab/lab/internal/engine"
)

// operation is a request that the server knows, with the parameters that it may have.
type operation struct {
	name, namespace string
	parameters      []string
	// run returns nil for a plain ok.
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
		return nil, refuse(inRPC, "unknown-element", "a request is an rpc with one operation in it").about(rpc.name.Local)
	}
	if _, ok := rpc.attr("message-id"); !ok {
		return nil, refuse(inRPC, "missing-attribute", "an rpc needs a message-id").with("bad-attribute", "message-id").about("rpc")
	}
	request := rpc.children[0]
	for _, op := range operations() {
		if request.name.Local != op.name || cmp.Or(request.name.Space, op.namespace) != op.namespace {
			continue
		}
		for _, parameter := range request.children {
			if name := parameter.name.Local; !slices.Contains(op.parameters, name) || request.child(name) != parameter {
				return nil, refuse(inProtocol, "unknown-element", "%s takes each of %v once at most, and nothing else", op.name, op.parameters).about(name)
			}
		}
		result, err := op.run(s, request)
		return cmp.Or(result, branch("ok")), err
	}
	return nil, refuse(inProtocol, "operation-not-supported", "there is no operation %s in the namespace %q", request.name.Local, request.name.Space)
}

// needRunning checks the parameter that names a datastore.
func needRunning(request *element, parameter string) error {
	switch store := request.child(parameter); {
	case store == nil:
		return refuse(inProtocol, "missing-element", "%s needs a %s", request.name.Local, parameter).about(parameter)
	case len(store.children) != 1 || store.child("running") == nil:
		return refuse(inProtocol, "invalid-value", "the %s must be running, which is the only datastore", parameter)
	}
	return nil
}

func (s *session) get(request *element) (*element, error) {
	data, err := stateTree(s.router)
	if err != nil {
		return nil, err
	}
	// Left out unless asked for, so that our module alone describes a plain reply.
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
	config, how := request.child("config"), cmp.Or(request.value("default-operation"), merge)
	switch err := needRunning(request, "target"); {
	case err != nil:
		return nil, err
	case config == nil:
		return nil, refuse(inProtocol, "missing-element", "edit-config needs a config").about("config")
	case how != merge && how != replace && how != none:
		return nil, refuse(inProtocol, "invalid-value", "the default-operation must be merge, replace or none")
	case !slices.Contains([]string{"", "stop-on-error", "rollback-on-error"}, request.value("error-option")):
		return nil, refuse(inProtocol, "operation-not-supported", "an edit is applied whole or not at all: leave out the error-option")
	case s.holder != nil && s.holder != s:
		return nil, refuse(inProtocol, "in-use", "session %d has locked the configuration", s.holder.id)
	}
	return nil, s.router.Configure(func(settings *engine.Settings) error {
		tree := configTree(*settings)
		if how == replace {
			tree.children = nil
		}
		if err := configSchema().editChildren(tree, config, how); err != nil {
			return err
		}
		return readSettings(tree, settings)
	})
}

func (s *session) lock(request *element) (*element, error) {
	if err := needRunning(request, "target"); err != nil {
		return nil, err
	}
	if s.holder != nil {
		return nil, refuse(inProtocol, "lock-denied", "session %d holds the lock", s.holder.id).with("session-id", s.holder.id)
	}
	s.holder = s
	return nil, nil
}

func (s *session) unlock(request *element) (*element, error) {
	if err := needRunning(request, "target"); err != nil {
		return nil, err
	}
	if s.holder != s {
		return nil, refuse(inProtocol, "operation-failed", "this session does not hold the lock")
	}
	s.holder = nil
	return nil, nil
}

func (s *session) closeSession(*element) (*element, error) {
	s.forget(s)
	return nil, nil
}

func (s *session) killSession(request *element) (*element, error) {
	id, _ := strconv.Atoi(request.value("session-id")) // no session has the number 0
	other := s.sessions[id]
	if other == nil || other == s {
		return nil, refuse(inProtocol, "invalid-value", "no other session has the session-id %q", request.value("session-id"))
	}
	s.forget(other)
	go other.stream.Close() // which may have to wait for its client
	return nil, nil
}
