package file

import "routelab/lab/internal/topology"

func snmpKeys() []key[topology.Manage] {
	return []key[topology.Manage]{
		{"community", "What a request must know. By default public.", anyText(), func(m topology.Manage) any { return m.Community }},
	}
}
