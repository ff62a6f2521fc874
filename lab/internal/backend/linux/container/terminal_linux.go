package container

import (
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// Enter runs a program on this process's standard streams, passes signals on to it, and returns its exit
// status as a shell would report it.
//
// The program never gets the user's own terminal, into which it could type commands for the user's
// shell. It gets a terminal of the container, and Enter copies between the two.
func (c Client) Enter(p Program) (status int, err error) {
	streams := [3]*os.File{os.Stdin, os.Stdout, os.Stderr}
	var screen *os.File
	for i, stream := range slices.Backward(streams[:]) {
		if size, err := unix.IoctlGetWinsize(int(stream.Fd()), unix.TIOCGWINSZ); err == nil {
			if p.Terminal[i], p.Window = true, *size; i > 0 || screen == nil {
				screen = stream
			}
		}
	}
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGHUP, unix.SIGWINCH)
	defer close(signals)
	defer signal.Stop(signals)
	p.Visitor = true
	process, err := c.Start(p, streams)
	if err != nil {
		return 0, err
	}
	go process.forward(signals, screen)
	if process.terminal != nil {
		defer process.relay(p.Terminal, screen)()
	}
	return ShellStatus(process.Wait()), nil
}

// forward passes signals on. screen is the user's terminal, or nil.
func (p *Process) forward(signals <-chan os.Signal, screen *os.File) {
	for s := range signals {
		if s != unix.SIGWINCH {
			// Ctrl-C and Ctrl-\ are meant for a whole job.
			_ = p.Signal(s.(syscall.Signal), s == unix.SIGINT || s == unix.SIGQUIT)
		} else if raw, err := p.terminal.SyscallConn(); err == nil {
			if size, err := unix.IoctlGetWinsize(int(screen.Fd()), unix.TIOCGWINSZ); err == nil {
				_ = raw.Control(func(fd uintptr) { _ = unix.IoctlSetWinsize(int(fd), unix.TIOCSWINSZ, size) })
			}
		}
	}
}

// relay copies between the user's terminal and the program's. The function that it returns copies the
// last output and restores the user's terminal.
func (p *Process) relay(isTerminal [3]bool, screen *os.File) (finish func()) {
	var before *term.State
	// A job in the background would be stopped if it read from the terminal.
	if group, err := unix.IoctlGetUint32(0, unix.TIOCGPGRP); isTerminal[0] && (err != nil || int(group) == unix.Getpgrp()) {
		// In a pipeline, the other programs need the terminal as it is.
		if isTerminal[1] {
			before, _ = term.MakeRaw(0)
		}
		go func() {
			const endOfFile = "\x04"
			_, _ = io.Copy(p.terminal, os.Stdin)
			_, _ = p.terminal.WriteString(endOfFile)
		}()
	}
	copied := make(chan struct{})
	go func() {
		defer close(copied)
		_, _ = io.Copy(screen, p.terminal)
	}()
	return func() {
		// The copy ends by itself, unless a process in the background still has the terminal open.
		select {
		case <-copied:
		case <-time.After(time.Second):
		}
		if _ = p.terminal.Close(); before != nil {
			_ = term.Restore(0, before)
		}
	}
}

// openTerminal creates a pseudo-terminal. It runs in init.
func openTerminal(size *unix.Winsize) (master, slave int, err error) {
	const flags = unix.O_RDWR | unix.O_NOCTTY | unix.O_CLOEXEC
	if master, err = unix.Openat2(unix.AT_FDCWD, "/dev/pts/ptmx", &unix.OpenHow{Flags: flags, Resolve: unix.RESOLVE_NO_SYMLINKS}); err != nil {
		return 0, 0, os.NewSyscallError("opening /dev/pts/ptmx", err)
	}
	_ = unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0) // if this fails, so does the next step
	_ = unix.IoctlSetWinsize(master, unix.TIOCSWINSZ, size)
	peer, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(master), unix.TIOCGPTPEER, flags)
	if errno != 0 {
		_ = unix.Close(master)
		return 0, 0, os.NewSyscallError("opening a terminal", errno)
	}
	return master, int(peer), nil
}
