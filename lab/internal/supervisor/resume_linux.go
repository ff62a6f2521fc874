package supervisor

import "golang.org/x/sys/unix"

// Resume continues the supervisor if a signal has stopped it, so that Close does not wait for ever.
func (h *Handle) Resume() {
	if !h.released {
		_ = h.cmd.Process.Signal(unix.SIGCONT) // it may be gone already
	}
}
