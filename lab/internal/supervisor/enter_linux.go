package supervisor

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux"
	"routelab/lab/internal/backend/linux/daemon"
	"routelab/lab/internal/backend/linux/namespace"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/supervisor/statedir"
)

// startGuest starts what Command has prepared. An ordinary user's program first
// joins the supervisor's user namespace, where it has the right to enter a node.
func startGuest(cmd *exec.Cmd, name string) (*os.Process, error) {
	if !statedir.Privileged() {
		users, err := userNamespaceOf(name)
		if err != nil {
			return nil, err
		}
		defer func() { _ = users.Close() }()
		if !namespace.InUser(users) {
			return namespace.StartAsUser(users, cmd.Path, cmd.Args, cmd.Env)
		}
	}
	err := cmd.Start()
	return cmd.Process, err
}

func userNamespaceOf(name string) (*os.File, error) {
	dir, err := statedir.For(name)
	if err != nil {
		return nil, err
	}
	state, err := dir.State()
	if err != nil {
		return nil, err
	}
	users, err := os.Open(fmt.Sprintf("/proc/%d/ns/user", state.PID))
	// If the supervisor lives now, the PID was not yet another's.
	if again, _ := dir.State(); !again.Alive || again.PID != state.PID {
		_ = users.Close()
		return nil, fmt.Errorf("lab %s has ended", name)
	}
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("%w; from inside a node of one lab, those of another are out of reach", err)
	}
	return users, err
}

// enterNode is the hidden mode that Command starts. It becomes the program, and
// so returns only on failure.
func enterNode(args []string) error {
	if len(args) < 4 {
		return exit.Errorf(exit.BadInput, "%s is for lab's own use", execArg)
	}
	name, node, program, argv := args[0], args[1], args[2], args[3:]
	dir, err := statedir.For(name)
	if err != nil {
		return err
	}
	ns, err := namespace.Open(shelfOf(dir).Path(linux.NamespaceName(name, node)))
	if err != nil {
		return fmt.Errorf("entering node %s: %w", node, err)
	}
	runtime.LockOSThread() // for good: the thread is about to differ from the others
	return ns.Do(func() error {
		if err := furnish(dir, node); err != nil {
			return fmt.Errorf("entering node %s: %w", node, err)
		}
		return exit.Errorf(cannotRun, "%s: %w", argv[0], syscall.Exec(program, argv, os.Environ()))
	})
}

// furnish makes the files and the host name that the calling thread sees those of a node.
func furnish(dir statedir.Dir, node string) error {
	// Nothing may be mounted unless this has worked, or it would cover the host's files.
	if err := namespace.Withdraw(); err != nil {
		return err
	}
	// An ordinary user may not mount /sys where parts of it are hidden, as in a container.
	if err := namespace.MountSys(); err != nil && statedir.Privileged() {
		return err
	}
	return errors.Join(mountEtc(dir, node), daemon.MountClients(daemon.NodeDir(dir.Path, node)),
		unix.Sethostname([]byte(node)), namespace.UnblockSignals())
}
