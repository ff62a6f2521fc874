package backend

// ControllerNode is the Node of the lines that the controller logs. They come with those of all routers.
const ControllerNode = -2

// Central is a Network that can run under routing sdn.
type Central interface {
	// Controller reports on the controller. It may be called only under routing sdn.
	Controller() Activity
}
