package daemon

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux/namespace"
)

// hiddenArg is the argument with which the lab starts itself to set up a sandbox.
const hiddenArg = "_daemon"

// commandFor returns the command that runs a program. The kernel kills it if the supervisor exits.
// Go cannot run code between fork and exec, so a program with a sandbox starts through Main.
func commandFor(p Program) *exec.Cmd {
	cmd := &exec.Cmd{
		Path: p.Argv[0], Args: p.Argv, Dir: p.Dir, Env: append(os.Environ(), p.Env...),
		SysProcAttr: &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL},
	}
	if p.Sandbox == nil {
		return cmd
	}
	sandbox, _ := json.Marshal(p.Sandbox) // this type always marshals
	cmd.Path, cmd.Args = "/proc/self/exe", append([]string{"lab", hiddenArg, string(sandbox)}, p.Argv...)
	cmd.SysProcAttr.Unshareflags = unix.CLONE_NEWNS // with this flag, Go also makes every mount private
	if p.Sandbox.OwnProcesses {
		// When the first process of a PID namespace exits, the kernel kills all the others.
		cmd.SysProcAttr.Cloneflags = unix.CLONE_NEWPID
	}
	return cmd
}

// Main sets up a sandbox and runs a program in it, if this process was started for that.
// In that case it does not return.
func Main() {
	if len(os.Args) < 4 || os.Args[1] != hiddenArg {
		return
	}
	fmt.Fprintln(os.Stderr, "lab:", runInSandbox(os.Args[2], os.Args[3:]))
	os.Exit(1)
}

// runInSandbox returns only on failure.
func runInSandbox(encoded string, argv []string) error {
	var sandbox Sandbox
	err := json.Unmarshal([]byte(encoded), &sandbox)
	// If someone types this command by hand, its mounts must not cover the host's files.
	if err != nil || sandbox.OwnProcesses && os.Getpid() != 1 || (len(sandbox.Mounts) > 0 || !sandbox.OwnProcesses) && !namespace.DiffersFromParent("mnt") {
		return fmt.Errorf("%s is for lab's own use", hiddenArg)
	}
	if err := MountAll(sandbox.Mounts); err != nil {
		return err
	}
	if sandbox.OwnProcesses {
		return runAsInit(argv)
	}
	// The parent-death signal is a setting of one thread, and exec keeps only the thread that calls it.
	runtime.LockOSThread()
	if err := unix.Prctl(unix.PR_SET_PDEATHSIG, uintptr(unix.SIGKILL), 0, 0, 0); err != nil {
		return os.NewSyscallError("prctl", err)
	}
	return syscall.Exec(argv[0], argv, os.Environ())
}

// runAsInit is the first process of a PID namespace. It starts a command, forwards signals to the
// command's process group, and exits with the command's status.
func runAsInit(argv []string) error {
	_ = os.WriteFile("/proc/self/comm", []byte("lab-daemon"), 0) // only for ps and top
	_ = namespace.MountSys()                                     // this may be forbidden in a user namespace
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, unix.SIGTERM, unix.SIGINT, unix.SIGHUP)
	pid, err := syscall.ForkExec(argv[0], argv, &syscall.ProcAttr{
		Env: os.Environ(), Files: []uintptr{0, 1, 2}, Sys: &syscall.SysProcAttr{Setpgid: true},
	})
	if err != nil {
		return err
	}
	go func() {
		for s := range signals {
			_ = unix.Kill(-pid, s.(syscall.Signal)) // the command may have just ended
		}
	}()
	for {
		// Orphaned processes also become children of this one, so it waits for any child.
		var status unix.WaitStatus
		switch ended, err := unix.Wait4(-1, &status, 0, nil); {
		case err != nil && !errors.Is(err, unix.EINTR):
			return err
		case ended != pid:
		case status.Signaled():
			return fmt.Errorf("the command was ended by a signal: %s", status.Signal())
		default:
			os.Exit(status.ExitStatus())
		}
	}
}

// MountAll makes the mounts in order. The caller must be in a mount namespace of its own.
func MountAll(mounts []Mount) error {
	private := map[string]bool{} // the directories in which a new entry does not reach the host
	for _, m := range mounts {
		if _, err := os.Stat(m.To); errors.Is(err, fs.ErrNotExist) {
			if parent := filepath.Dir(m.To); !private[parent] {
				if err := coverWithCopy(parent); err != nil {
					return err
				}
				private[parent] = true
			}
			if err := os.Mkdir(m.To, 0o755); err != nil {
				return err
			}
		}
		var err error
		if private[m.To] = m.From == ""; private[m.To] {
			err = mountEmpty(m.To)
		} else {
			err = bind(m.From, m.To)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// coverWithCopy covers a directory with a private one that has the same entries.
func coverWithCopy(dir string) error {
	old, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer func() { _ = old.Close() }()
	entries, err := old.ReadDir(-1)
	if err := errors.Join(err, mountEmpty(dir)); err != nil {
		return err
	}
	for _, entry := range entries {
		err := copyEntry(entry, fmt.Sprintf("/proc/self/fd/%d/%s", old.Fd(), entry.Name()), filepath.Join(dir, entry.Name()))
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // another program may have just removed the entry
			return err
		}
	}
	return nil
}

func copyEntry(entry fs.DirEntry, from, to string) error {
	switch {
	case entry.Type() == fs.ModeSymlink:
		link, err := os.Readlink(from)
		if err != nil {
			return err
		}
		return os.Symlink(link, to)
	case entry.IsDir():
		return errors.Join(os.Mkdir(to, 0o700), bind(from, to))
	}
	return errors.Join(os.WriteFile(to, nil, 0o600), bind(from, to))
}

func mountEmpty(dir string) error {
	return os.NewSyscallError("covering "+dir, unix.Mount("routelab", dir, "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "mode=0755"))
}

func bind(from, to string) error {
	return os.NewSyscallError("mounting "+to, unix.Mount(from, to, "", unix.MS_BIND|unix.MS_REC, ""))
}
