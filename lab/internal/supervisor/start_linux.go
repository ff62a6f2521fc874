package supervisor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/topology"
)

// The starter sends an order, and the supervisor answers with an outcome. Then
// the starter sends true to detach, which is acknowledged, or hangs up.
type (
	order struct {
		Topology *topology.Topology `json:"topology"`
		Options  Options            `json:"options"`
		Dir      statedir.Dir       `json:"dir"`
		// Rootless says that the supervisor is in a user namespace.
		Rootless bool    `json:"rootless"`
		Limits   []Limit `json:"limits"`
	}
	outcome struct {
		Status exit.Status `json:"status"`
		Error  string      `json:"error,omitempty"`
		// Denied says that the cause is a lack of privilege.
		Denied bool `json:"denied,omitempty"`
	}
)

// Handle is the starter's hold on a lab. The lab is removed when the handle is
// closed or the starter ends, unless it has been detached.
type Handle struct {
	order order
	cmd   *exec.Cmd
	conn  *os.File
	in    *json.Decoder
	// released says that the lab has been detached or removed.
	released bool
}

// Start starts a lab's supervisor, and returns once the network is built, its
// routers run and its socket is served. On an error nothing of the lab is left.
func Start(ctx context.Context, topo *topology.Topology, options Options) (*Handle, error) {
	dir, err := statedir.For(topo.Name)
	if err != nil {
		return nil, err
	}
	h := &Handle{order: order{Topology: topo, Options: options, Dir: dir, Rootless: !statedir.Privileged(), Limits: HostLimits()}}
	if err := h.spawn(); err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = h.conn.Close() })
	result, err := h.ask(h.order)
	stop()
	if err == nil && result.Status == exit.OK && ctx.Err() == nil {
		return h, nil
	}
	cleanup := h.Close()
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case err != nil:
		err = fmt.Errorf("the supervisor of lab %s ended while building it (%v)", topo.Name, h.cmd.ProcessState)
	case result.Denied:
		err = notPermitted(errors.New(result.Error))
	default:
		err = exit.Errorf(result.Status, "%s", result.Error)
	}
	return nil, errors.Join(err, cleanup)
}

func (h *Handle) spawn() error {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return os.NewSyscallError("socketpair", err)
	}
	h.conn = os.NewFile(uintptr(fds[0]), "supervisor")
	h.in = json.NewDecoder(h.conn)
	theirs := os.NewFile(uintptr(fds[1]), "starter")
	defer func() { _ = theirs.Close() }()
	h.cmd = &exec.Cmd{
		Path: self, Args: []string{"lab", superviseArg, h.order.Topology.Name}, Dir: "/",
		ExtraFiles: []*os.File{theirs},
		// In a session of its own, the supervisor is out of reach of Ctrl-C and outlives the terminal.
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	if h.order.Options.Attached {
		h.cmd.Stderr = os.Stderr
	}
	if h.order.Rootless {
		inUserNamespace(h.cmd.SysProcAttr)
	}
	if err := h.cmd.Start(); err != nil {
		_ = h.conn.Close()
		if h.order.Rootless {
			return notPermitted(fmt.Errorf("creating a user namespace: %w", errors.Unwrap(err)))
		}
		return fmt.Errorf("starting the supervisor: %w", err)
	}
	return nil
}

func (h *Handle) ask(message any) (result outcome, err error) {
	if err := json.NewEncoder(h.conn).Encode(message); err != nil {
		return result, err
	}
	err = h.in.Decode(&result)
	return result, err
}

// Detach lets the lab outlive this process.
func (h *Handle) Detach() error {
	if h.order.Options.Attached {
		return errors.New("an attached lab cannot be detached")
	}
	if _, err := h.ask(true); err != nil {
		return errors.Join(fmt.Errorf("lab %s has ended", h.order.Dir.Name), h.Close())
	}
	h.released = true
	go func() { _ = h.cmd.Wait() }() // leaves no zombie, should this process be the longer-lived
	return h.conn.Close()
}

// Close removes the lab and returns once it is gone. After Detach it does nothing.
func (h *Handle) Close() error {
	if h.released {
		return nil
	}
	h.released = true
	_ = h.conn.Close()
	if h.cmd.Wait() == nil {
		return nil
	}
	// The supervisor did not finish its work.
	if err := clearDead(h.order.Dir); !errors.Is(err, statedir.ErrInUse) {
		return err
	}
	return nil
}
