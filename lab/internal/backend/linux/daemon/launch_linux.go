package daemon

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux/namespace"
)

// hiddenArg starts the binary as the launcher of a program that needs a view.
const hiddenArg = "_daemon"

// launcher returns the command that runs a program, and that the kernel kills
// if the supervisor ends.
func launcher(p program) *exec.Cmd {
	cmd := &exec.Cmd{
		Path: p.argv[0], Args: p.argv, Dir: p.dir, Env: append(os.Environ(), p.env...),
		SysProcAttr: &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL},
	}
	if p.view != "" {
		cmd.Path, cmd.Args = "/proc/self/exe", append([]string{"lab", hiddenArg, p.view}, p.argv...)
		cmd.SysProcAttr.Unshareflags = unix.CLONE_NEWNS // with this, Go also makes every mount private
	}
	if p.view == viewCommand {
		// When the first process of a PID namespace ends, so do all that it has started.
		cmd.SysProcAttr.Cloneflags = unix.CLONE_NEWPID
	}
	return cmd
}

// Main launches a program and exits, if this process was started for that.
func Main() {
	if len(os.Args) < 4 || os.Args[1] != hiddenArg {
		return
	}
	err := fmt.Errorf("%s is for lab's own use", hiddenArg)
	switch view, argv := os.Args[2], os.Args[3:]; {
	case view == viewFRR && namespace.Own("mnt"):
		err = becomeFRR(argv)
	case view == viewCommand && os.Getpid() == 1:
		err = keepCommand(argv)
	}
	fmt.Fprintln(os.Stderr, "lab:", err)
	os.Exit(1)
}

// becomeFRR replaces this process with one of FRR's, which finds the working
// directory wherever it would keep a file.
func becomeFRR(argv []string) error {
	dir, err := os.Getwd()
	if err != nil {
		return err
	}
	// FRR insists on becoming the user frr. Here that is whoever runs the lab: no other
	// exists in a user namespace, and a change of user would cancel the parent-death signal.
	for name, content := range map[string]string{
		"passwd": fmt.Sprintf("frr:x:%d:%d::/nonexistent:/usr/sbin/nologin\n", os.Geteuid(), os.Getegid()),
		"group":  fmt.Sprintf("frr:x:%d:\nfrrvty:x:%[1]d:frr\n", os.Getegid()),
	} {
		if err := errors.Join(os.WriteFile(name, []byte(content), 0o600), bind(name, filepath.Join("/etc", name))); err != nil {
			return err
		}
	}
	// The node's directory may lie under /run, so that comes last. Hiding it all also hides the name cache.
	if err := errors.Join(os.MkdirAll("tmp", 0o700), bind(dir, "/etc/frr"), bind("tmp", "/var/tmp"), emptyRun()); err != nil {
		return err
	}
	if err := errors.Join(os.Mkdir("/run/frr", 0o700), bind("/etc/frr", "/run/frr")); err != nil {
		return err
	}
	// The parent-death signal belongs to a thread, and exec keeps only the one that calls it.
	runtime.LockOSThread()
	if err := unix.Prctl(unix.PR_SET_PDEATHSIG, uintptr(unix.SIGKILL), 0, 0, 0); err != nil {
		return os.NewSyscallError("prctl", err)
	}
	return syscall.Exec(argv[0], argv, os.Environ())
}

// keepCommand runs a command, passes signals on to all that it starts, and ends as it does.
func keepCommand(argv []string) error {
	_ = os.WriteFile("/proc/self/comm", []byte("lab-daemon"), 0) // only for ps and top
	_ = namespace.MountSys()                                     // a user namespace may not be allowed to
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
		// Orphans become this process's children too.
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
