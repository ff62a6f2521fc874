package plan

import (
	"routelab/lab/internal/topology"
	"routelab/router"
)

// OwnLocalPref is the local preference of the prefixes that an AS originates.
const OwnLocalPref = 1000

// LocalPref returns the local preference that a relation gives a neighbour's
// routes: a customer pays, a peer is free, and a provider is paid.
func LocalPref(relation topology.Relation) uint32 {
	switch relation {
	case topology.Customer:
		return 150
	case topology.Provider:
		return 50
	default:
		return router.DefaultLocalPref
	}
}
