package builtin

import "routelab/lab/internal/plan"

// Running reports whether a node's router runs. Unlike Activity it asks no process.
func (p *Pool) Running(node int) bool {
	m := p.members[node]
	if m == nil {
		return false
	}
	m.group.mu.Lock()
	defer m.group.mu.Unlock()
	m.group.notice()
	return m.now.Run == plan.Running
}
