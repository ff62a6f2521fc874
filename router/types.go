package router

import "routelab/router/internal/core"

// The types that cross the facade. Each is documented in package core.
type (
	Config          = core.Config
	InterfaceConfig = core.InterfaceConfig
	OSPFConfig      = core.OSPFConfig
	RIPConfig       = core.RIPConfig
	LoadConfig      = core.LoadConfig
	Horizon         = core.Horizon
	StaticRoute     = core.StaticRoute
	StaticHop       = core.StaticHop

	Time    = core.Time
	Link    = core.Link
	Wire    = core.Wire
	Packet  = core.Packet
	NextHop = core.NextHop
	Source  = core.Source
	Route   = core.Route

	State       = core.State
	Neighbor    = core.Neighbor
	LSA         = core.LSA
	LSALink     = core.LSALink
	Vector      = core.Vector
	Distance    = core.Distance
	Description = core.Description
	Namer       = core.Namer
)

// The constants that go with those types.
const (
	Never = core.Never

	WireOSPF = core.WireOSPF
	WireRIP  = core.WireRIP

	SourceConnected = core.SourceConnected
	SourceStatic    = core.SourceStatic
	SourceOSPF      = core.SourceOSPF
	SourceRIP       = core.SourceRIP

	HorizonPoison = core.HorizonPoison
	HorizonSplit  = core.HorizonSplit
	HorizonNone   = core.HorizonNone
)
