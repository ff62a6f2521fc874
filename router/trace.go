package router

import "routelab/router/internal/core"

// The types in which a router shows its working. Each is documented in package core.
type (
	Search     = core.Search
	SearchStep = core.SearchStep
	Vertex     = core.Vertex
	Estimate   = core.Estimate
	Equation   = core.Equation
	Term       = core.Term
)
