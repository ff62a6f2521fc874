package namespace

import (
	"fmt"
	"os"
	"runtime"
	"sync"

	"golang.org/x/sys/unix"
)

const ofThisThread = "/proc/thread-self/ns/net"

// home is the namespace of every thread that is not inside Do or New.
var home = sync.OnceValues(func() (*os.File, error) { return os.Open(ofThisThread) })

// Namespace is a network namespace, which lasts at least as long as it is open.
type Namespace struct {
	file *os.File
}

// New creates a namespace, and runs setup inside it.
func New(setup func() error) (*Namespace, error) {
	ns := &Namespace{}
	unshare := func() error {
		return os.NewSyscallError("creating a network namespace", unix.Unshare(unix.CLONE_NEWNET))
	}
	err := visit(unshare, func() (err error) {
		if ns.file, err = os.Open(ofThisThread); err != nil {
			return err
		}
		return setup()
	})
	if err != nil {
		ns.Close()
		return nil, err
	}
	return ns, nil
}

// Open opens the namespace behind a path.
func Open(path string) (*Namespace, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	return &Namespace{file}, nil
}

// Do runs f inside the namespace. Sockets that f opens stay there, but
// goroutines that it starts run outside.
func (ns *Namespace) Do(f func() error) error {
	return visit(func() error { return enter(ns.file) }, f)
}

// FD returns the namespace's file descriptor.
func (ns *Namespace) FD() int { return int(ns.file.Fd()) }

// Path returns a path by which this user's processes can open the namespace.
func (ns *Namespace) Path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.FD()) }

// Close lets go of the namespace. The kernel deletes it, with its interfaces,
// once nothing else holds it.
func (ns *Namespace) Close() { _ = ns.file.Close() }

// visit moves this goroutine's thread with leave, runs f, and moves it home again.
func visit(leave, f func() error) error {
	origin, err := home()
	if err != nil {
		return err
	}
	runtime.LockOSThread()
	if err := leave(); err != nil {
		runtime.UnlockOSThread()
		return err
	}
	result := f()
	if err := enter(origin); err != nil {
		return err // the thread stays locked, and so ends with its goroutine
	}
	runtime.UnlockOSThread()
	return result
}

func enter(file *os.File) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = unix.Setns(int(fd), unix.CLONE_NEWNET) }); closed != nil {
		return fmt.Errorf("the namespace is gone: %w", closed)
	}
	return os.NewSyscallError("entering a network namespace", err)
}
