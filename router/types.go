package router

import "routelab/router/internal/core"

// The types that cross the facade. Each is documented in package core.
type (
	Config          = core.Config
	InterfaceConfig = core.InterfaceConfig
	OSPFConfig      = core.OSPFConfig
	OSPFTimers      = core.OSPFTimers
	AreaConfig      = core.AreaConfig
	External        = core.External
	Auth            = core.Auth
	AuthType        = core.AuthType
	RIPConfig       = core.RIPConfig
	LoadConfig      = core.LoadConfig
	Horizon         = core.Horizon
	StaticRoute     = core.StaticRoute
	StaticHop       = core.StaticHop

	Time    = core.Time
	Family  = core.Family
	Link    = core.Link
	Wire    = core.Wire
	Packet  = core.Packet
	NextHop = core.NextHop
	Source  = core.Source
	Route   = core.Route
	Path    = core.Path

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

	WireOSPF  = core.WireOSPF
	WireRIP   = core.WireRIP
	WireOSPF6 = core.WireOSPF6
	WireRIP6  = core.WireRIP6

	IPv4 = core.IPv4
	IPv6 = core.IPv6
	Dual = core.Dual

	SourceConnected = core.SourceConnected
	SourceStatic    = core.SourceStatic
	SourceOSPF      = core.SourceOSPF
	SourceRIP       = core.SourceRIP

	AuthNone     = core.AuthNone
	AuthPassword = core.AuthPassword
	AuthMD5      = core.AuthMD5
	AuthSHA256   = core.AuthSHA256

	HorizonPoison = core.HorizonPoison
	HorizonSplit  = core.HorizonSplit
	HorizonNone   = core.HorizonNone
)

// StandardOSPF returns the timers of RFC 2328.
func StandardOSPF() OSPFConfig { return core.StandardOSPF() }

// StandardRIP returns the settings of RFC 2453.
func StandardRIP() RIPConfig { return core.StandardRIP() }
