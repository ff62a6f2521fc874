package backend

// Processes is a Network whose routers are real processes. Its clock is the real one, and
// a router can stop answering while the others go on, as it does in a debugger.
type Processes interface {
	// Unresponsive lists the routers that are running but do not answer. It includes the
	// controller. Its answer is as fresh as the last call of Activity.
	Unresponsive() []Unresponsive
}

// Unresponsive is a router that does not answer.
type Unresponsive struct {
	// Node is ControllerNode for the controller.
	Node int
	PID  int
	// Suspended means that a signal or a debugger has stopped the process.
	Suspended bool
}
