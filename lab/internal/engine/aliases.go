package engine

import "routelab/lab/internal/api"

// Controller is another name for Engine.
type Controller = Engine

// Other names for types of package api.
type (
	Action     = api.Action
	Change     = api.Change
	Inspection = api.Inspection
	Matrix     = api.Matrix
	Neighbor   = api.Neighbor
	Reply      = api.Reply
	Route      = api.Route
	Routes     = api.Routes
	Settling   = api.WaitResult
	Status     = api.Status
	Wait       = api.Wait
)

// Other names for actions of package api.
const (
	Announce        = api.Announce
	ControllerStart = api.ControllerStart
	ControllerStop  = api.ControllerStop
	LinkCut         = api.LinkCut
	LinkDown        = api.LinkDown
	LinkSet         = api.LinkSet
	LinkUp          = api.LinkUp
	NodeKill        = api.NodeKill
	NodeStart       = api.NodeStart
	NodeStop        = api.NodeStop
	Steer           = api.Steer
)
