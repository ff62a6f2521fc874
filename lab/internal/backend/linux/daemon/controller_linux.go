package daemon

import (
	"os"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/backend/linux/namespace"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// Controller is a command that takes the place of the lab's own controller.
type Controller struct{ instance }

// controllerCommand is told nothing: it is to listen on OpenFlow's port.
type controllerCommand struct{ command }

func (controllerCommand) files(router.Config) map[string]string { return nil }

func (c controllerCommand) programs(config router.Config) ([]program, error) {
	programs, err := c.command.programs(config)
	programs[0].name, programs[0].env = "the controller", []string{"LAB_NODE=" + topology.Station, "PYTHONUNBUFFERED=1"}
	return programs, err
}

func (controllerCommand) reload(_, _ router.Config, _ *os.Process) error { return nil }

// NewController returns a controller that is yet to start in the station's namespace.
func NewController(spec topology.Daemon, dir string, station *namespace.Namespace, note func(text string)) *Controller {
	return &Controller{instance{software: controllerCommand{command{spec: spec}}, dir: NodeDir(dir, topology.Station), ns: station, note: note, run: plan.Stopped}}
}

// Apply starts or ends the command, as the conditions say.
func (c *Controller) Apply(conditions plan.Conditions) error {
	return c.apply(conditions.Controller.Run, func() router.Config { return router.Config{} }, false)
}

// Activity says whether the command runs, and how it ended if nobody told it to.
func (c *Controller) Activity() backend.Activity { return c.activity(time.Time{}) }

// Close kills the command.
func (c *Controller) Close() { c.close() }
