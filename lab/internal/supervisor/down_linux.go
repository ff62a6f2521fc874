package supervisor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux/namespace"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/supervisor/statedir"
)

// patience is how long a supervisor has to remove its lab before it is killed.
const patience = 15 * time.Second

// Down removes a lab, alive or dead, with the processes that run in its nodes.
// It returns once all is gone.
func Down(name string) error {
	dir, err := statedir.For(name)
	if err != nil {
		return err
	}
	if !dir.Exists() {
		return exit.Errorf(exit.BadInput, "there is no lab named %s: `lab list` shows those that are up", name)
	}
	ended := false
	for deadline := time.Now().Add(2 * patience); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		state, err := dir.State()
		if exit.StatusOf(err) == exit.Unsupported {
			return err
		}
		if err == nil && state.Alive {
			if ended {
				return nil // this is a new lab of the same name
			}
			if ended, err = terminate(dir, state.PID); err != nil {
				return fmt.Errorf("ending the supervisor of lab %s (PID %d): %w", name, state.PID, err)
			}
		}
		if err := clearDead(dir); !errors.Is(err, statedir.ErrInUse) {
			return err
		}
	}
	return fmt.Errorf("another command is holding lab %s, and does not finish", name)
}

// terminate asks a lab's supervisor to end and waits until it has. It reports
// false if that process turned out to be the supervisor no longer.
func terminate(dir statedir.Dir, pid int) (bool, error) {
	pidfd, err := unix.PidfdOpen(pid, 0)
	if errors.Is(err, unix.ESRCH) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer func() { _ = unix.Close(pidfd) }()
	// If it still holds the lock, the descriptor is not that of a reused PID.
	if state, err := dir.State(); errors.Is(err, fs.ErrNotExist) || !state.Alive || state.PID != pid {
		return false, nil
	}
	for _, signal := range []unix.Signal{unix.SIGTERM, unix.SIGKILL} {
		if err := unix.PidfdSendSignal(pidfd, signal, nil, 0); err != nil && !errors.Is(err, unix.ESRCH) {
			return false, err
		}
		_ = unix.PidfdSendSignal(pidfd, unix.SIGCONT, nil, 0) // in case it was stopped
		for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
			if n, _ := unix.Poll([]unix.PollFd{{Fd: int32(pidfd), Events: unix.POLLIN}}, 100); n > 0 {
				return true, nil
			}
		}
	}
	return false, errors.New("it does not end")
}

// clearDead removes what is left of a lab that has no supervisor.
func clearDead(dir statedir.Dir) error {
	if !dir.Exists() {
		return nil
	}
	claim, err := dir.Claim()
	if err != nil {
		return err
	}
	return removeClaimed(claim)
}

// removeClaimed removes a lab's namespaces, and only then the record of them.
func removeClaimed(claim *statedir.Claim) error {
	if err := vacate(claim.Dir); err != nil {
		claim.Release()
		return fmt.Errorf("removing lab %s: %w", claim.Name, err)
	}
	return claim.Remove()
}

// vacate ends what runs in a lab's nodes, and lets go of their namespaces.
func vacate(dir statedir.Dir) error {
	hosts, _ := fs.Glob(os.DirFS(dir.Path), "hosts*")
	for _, name := range hosts {
		if err := namespace.EvictViewers(dir.File(name), "/etc/hosts"); err != nil {
			return err
		}
	}
	return shelfOf(dir).Clear()
}

func shelfOf(dir statedir.Dir) namespace.Shelf { return namespace.Shelf(dir.File("netns")) }
