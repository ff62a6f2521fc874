package router

import (
	"reflect"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/agent"
	"routelab/router/internal/proto/openflow/controller"
	"routelab/router/internal/proto/openflow/lldp"
	"routelab/router/internal/proto/openflow/wire"
)

// The types of OpenFlow that cross the facade. Each is documented in package core.
type (
	AgentConfig      = core.AgentConfig
	ControllerConfig = core.ControllerConfig
	OpenFlowTimers   = core.OpenFlowTimers
	SteeredPath      = core.SteeredPath
	AgentState       = core.AgentState
	Flow             = core.Flow
)

// The constants that go with those types.
const (
	SourceSDN    = core.SourceSDN
	WireLLDP     = core.WireLLDP
	OpenFlowPort = wire.TCPPort
)

// configureOpenFlow starts an agent again only if its ports would get other numbers, or it has become another.
func (r *Router) configureOpenFlow(now Time, old *Config) {
	config := &r.config
	sameName := func(a, b InterfaceConfig) bool { return a.Name == b.Name }
	if old.ID != config.ID || !reflect.DeepEqual(old.Agent, config.Agent) || !slices.EqualFunc(old.Interfaces, config.Interfaces, sameName) {
		if r.stop(now, SourceSDN, IPv4); config.Agent != nil {
			r.protocols = append(r.protocols, protocol{agent.New(config, &r.env, r.table.Column(SourceSDN)), SourceSDN, IPv4})
		}
	}
	switch {
	case config.Controller == nil:
		r.stop(now, SourceSDN, 0)
		r.controller = nil
	case old.Controller == nil:
		r.controller = controller.New(now, *config.Controller, &r.env)
		r.protocols = append(r.protocols, protocol{Protocol: r.controller, source: SourceSDN})
	default:
		r.controller.Configure(now, *config.Controller)
	}
}

// DescribeOpenFlow is DescribeBGP for the bytes of an OpenFlow connection.
func DescribeOpenFlow(data []byte, names Namer) (d Description, rest []byte, err error) {
	m, rest, err := wire.Cut(data, wire.MaxLen)
	if m == nil || err != nil {
		return d, rest, err
	}
	return wire.Describe(m, names, func(frame []byte) string {
		inner, err := lldp.Describe(frame, names)
		if err != nil {
			return err.Error()
		}
		return inner.Type + ", " + inner.Summary
	}), rest, nil
}
