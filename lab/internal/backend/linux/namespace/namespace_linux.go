package namespace

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"sync"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// original is the namespace of every thread that is not inside Do or New.
var original = sync.OnceValues(func() (*Namespace, error) { return Open(threadNamespace) })

const threadNamespace = "/proc/thread-self/ns/net"

// Namespace is an open network namespace. The kernel keeps it at least until Close.
type Namespace struct {
	// mu keeps Close from freeing the descriptor while a thread enters through it.
	mu     sync.RWMutex
	handle netns.NsHandle
}

// New creates a namespace, and runs setup inside it.
func New(setup func() error) (*Namespace, error) {
	ns := &Namespace{handle: netns.None()}
	create := func() (err error) {
		ns.handle, err = netns.New()
		return os.NewSyscallError("creating a network namespace", err)
	}
	if err := runInside(create, setup); err != nil {
		ns.Close()
		return nil, err
	}
	return ns, nil
}

// Open opens the namespace at a path, such as /run/netns/NAME.
func Open(path string) (*Namespace, error) {
	handle, err := netns.GetFromPath(path)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return &Namespace{handle: handle}, nil
}

// Do runs f inside the namespace. Sockets that f opens stay there, but
// goroutines that it starts run outside.
func (ns *Namespace) Do(f func() error) error { return runInside(ns.enter, f) }

// FD returns the namespace's file descriptor.
func (ns *Namespace) FD() int {
	ns.mu.RLock()
	defer ns.mu.RUnlock()
	return int(ns.handle)
}

// Path returns a path by which this user's processes can open the namespace.
func (ns *Namespace) Path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.FD()) }

// Close closes the descriptor. The kernel deletes the namespace and its interfaces
// when no process, socket or mount refers to it any more.
func (ns *Namespace) Close() {
	ns.mu.Lock()
	defer ns.mu.Unlock()
	_ = ns.handle.Close() // it fails only if it is closed already
}

// enter moves the calling thread into the namespace.
func (ns *Namespace) enter() error {
	ns.mu.RLock()
	defer ns.mu.RUnlock()
	if !ns.handle.IsOpen() {
		return fmt.Errorf("the namespace is gone: %w", os.ErrClosed)
	}
	return os.NewSyscallError("entering a network namespace", netns.Set(ns.handle))
}

// runInside calls enter to move this goroutine's thread, runs f, and moves the thread back.
func runInside(enter, f func() error) error {
	origin, err := original()
	if err != nil {
		return err
	}
	runtime.LockOSThread()
	result := enter()
	if result == nil {
		result = f()
	} else if sameFile(threadNamespace, origin.Path()) { // netns.New can fail after it has moved the thread
		runtime.UnlockOSThread()
		return result
	}
	if err := origin.enter(); err != nil {
		return err // the thread stays locked, so it ends with its goroutine
	}
	runtime.UnlockOSThread()
	return result
}

func sameFile(a, b string) bool {
	first, ok := identify(a)
	second, _ := identify(b)
	return ok && first == second
}

// RawSocket opens a raw socket in the namespace, and calls prepare to set its options
// and bind it. The returned file is non-blocking and supports deadlines.
func (ns *Namespace) RawSocket(domain, protocol int, prepare func(fd int) error) (socket *os.File, err error) {
	err = ns.Do(func() error {
		fd, err := unix.Socket(domain, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
		if err != nil {
			return err
		}
		if err := prepare(fd); err != nil {
			return errors.Join(err, unix.Close(fd))
		}
		socket = os.NewFile(uintptr(fd), "raw socket")
		return nil
	})
	return socket, err
}

// GrowReceiveBuffer sets a socket's receive buffer to size bytes. Without root, the
// kernel limits the size to net.core.rmem_max.
func GrowReceiveBuffer(fd, size int) { growBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, size) }

// GrowSendBuffer does the same for the send buffer.
func GrowSendBuffer(fd, size int) { growBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, size) }

func growBuffer(fd, forced, capped, size int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, size) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, capped, size)
	}
}
