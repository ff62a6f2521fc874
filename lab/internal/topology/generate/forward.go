package generate

import "routelab/lab/internal/topology"

func init() { topology.Series = Series }
