package router

import "routelab/router/internal/core"

// The types of BGP that cross the facade. Each is documented in package core.
type (
	BGPConfig    = core.BGPConfig
	BGPNeighbor  = core.BGPNeighbor
	Announcement = core.Announcement
	Policy       = core.Policy
	PrefixRule   = core.PrefixRule
	Community    = core.Community

	BGPState   = core.BGPState
	BGPSession = core.BGPSession
	BGPPrefix  = core.BGPPrefix
	BGPPath    = core.BGPPath
	BGPRule    = core.BGPRule
)

// The constants that go with those types.
const (
	SourceBGP        = core.SourceBGP
	DefaultLocalPref = core.DefaultLocalPref

	RuleLoop        = core.RuleLoop
	RuleFilter      = core.RuleFilter
	RuleUnreachable = core.RuleUnreachable
	RuleOwn         = core.RuleOwn
	RuleLocalPref   = core.RuleLocalPref
	RuleASPath      = core.RuleASPath
	RuleOrigin      = core.RuleOrigin
	RuleMED         = core.RuleMED
	RuleExternal    = core.RuleExternal
	RuleInnerCost   = core.RuleInnerCost
	RuleRouterID    = core.RuleRouterID
	RuleClusterList = core.RuleClusterList
	RuleAddress     = core.RuleAddress
)

// StandardBGP returns the timers of RFC 4271.
func StandardBGP() BGPConfig { return core.StandardBGP() }
