package engine

import (
	"errors"
	"slices"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// Settings are what an operator can change in one router. They are a view of
// the lab's conditions, so they show the work of every Change too.
type Settings struct {
	// Interfaces has an entry for each of the router's ports, in their order.
	Interfaces []InterfaceSettings
	Static     []plan.AddedRoute
}

// InterfaceSettings are those of one port. A port that is cut counts as enabled.
type InterfaceSettings struct {
	Name    string
	Enabled bool
	Cost    int
}

// Settings returns a router's present settings.
func (c *Controller) Settings(node int) Settings {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.settings(node)
}

func (c *Controller) settings(node int) Settings {
	s := Settings{Static: slices.Clone(c.conditions.Nodes[node].AddedRoutes())}
	for _, port := range c.plan.Nodes[node].Ports {
		end := c.conditions.Of(port)
		s.Interfaces = append(s.Interfaces, InterfaceSettings{Name: port.Name, Enabled: end.Carrier != plan.Down, Cost: end.Cost})
	}
	return s
}

// Configure lets change alter a router's settings, and applies the result whole
// or not at all. Nothing else changes the lab meanwhile.
func (c *Controller) Configure(node int, change func(*Settings) error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, err := c.observe(); err != nil {
		return err
	}
	settings, next := c.settings(node), c.conditions.Clone()
	if err := change(&settings); err != nil {
		return err
	}
	if err := errors.Join(c.setInterfaces(&next, node, settings.Interfaces), c.setStatic(&next, node, settings.Static)); err != nil {
		return &exit.Error{Status: exit.BadInput, Err: err}
	}
	if sameConditions(next, c.conditions) {
		return nil
	}
	at := c.net.Now()
	if err := c.net.Apply(next); err != nil {
		return errors.Join(err, c.net.Apply(c.conditions))
	}
	c.adopt(next, at)
	return nil
}

func (c *Controller) setInterfaces(next *plan.Conditions, node int, settings []InterfaceSettings) error {
	for i, port := range c.plan.Nodes[node].Ports {
		want, ends := settings[i], next.Ends[port.Link]
		if want.Cost < 1 || want.Cost > topology.MaxCost {
			return exit.Errorf(exit.BadInput, "cost %d of %s is out of range: use 1 to %d", want.Cost, port.Name, topology.MaxCost)
		}
		ends[port.End].Cost = want.Cost
		if enabled := ends[port.End].Carrier != plan.Down; want.Enabled == enabled {
			continue
		}
		carrier := plan.Down
		if want.Enabled {
			carrier = plan.Up
		}
		if ends[port.End].Carrier = carrier; !c.plan.Topology.Links[port.Link].LAN() {
			ends[1-port.End].Carrier = carrier
		}
	}
	return nil
}

func (c *Controller) setStatic(next *plan.Conditions, node int, routes []plan.AddedRoute) error {
	for _, route := range routes {
		if err := c.plan.CheckAdded(node, route); err != nil {
			return err
		}
	}
	switch own := &next.Nodes[node]; {
	case len(routes) == 0:
		own.Added = nil
	case !slices.Equal(routes, own.AddedRoutes()):
		own.Added = &routes
	}
	return nil
}
