package topology

import "go.yaml.in/yaml/v3"

// routerSettings reads the map that follows a router's name.
func (r yamlReader) routerSettings(n *yaml.Node, node *Node) error {
	return r.nodeFields(n, "a router", node, append([]field{
		{"daemon", r.routerDaemon(node.Name)},
		{"priority", r.text("priority", func(text string) error {
			priority, err := parseNumber("priority", text, 0, 255)
			node.Priority = &priority
			return err
		})},
		{"timers", r.timers(&node.Timers, true)},
		{"auth", r.auth(&node.Auth)},
		{"external", r.externals(&node.Externals)},
	}, r.speakerFields(node)...))
}
