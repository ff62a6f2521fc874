package namespace

import (
	"os"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Capabilities are those that a process needs to build networks and to work in them.
var Capabilities = []uintptr{
	unix.CAP_SYS_ADMIN, unix.CAP_NET_ADMIN, unix.CAP_NET_RAW, unix.CAP_NET_BIND_SERVICE, unix.CAP_NET_BROADCAST,
	// An overlay works with the rights of the process that mounted it. These apply only to the user's own files.
	unix.CAP_DAC_OVERRIDE, unix.CAP_FOWNER, unix.CAP_CHOWN,
}

// cannotJoin is the exit status of a child of StartAsUser that could not join the
// namespace or start the program.
const cannotJoin = 125

// childSetup holds everything that the child needs. It is prepared before the fork.
type childSetup struct {
	namespace  uintptr
	header     unix.CapUserHeader
	sets       [2]unix.CapUserData
	path       *byte
	argv, envv **byte
}

// StartAsUser starts a program in a user namespace that this user owns, with the
// Capabilities. It shares this process's terminal and files, and must call
// UnblockSignals.
//
// The kernel lets a process join a user namespace only if it has a single thread. A Go
// program has several before main begins, and os/exec cannot join one for its child. So
// this function forks by itself, and the child joins before it calls exec.
func StartAsUser(namespace *os.File, path string, argv, env []string) (*os.Process, error) {
	j := childSetup{namespace: namespace.Fd(), header: unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}}
	for _, capability := range Capabilities {
		j.sets[0].Inheritable |= 1 << capability
	}
	j.sets[0].Permitted, j.sets[0].Effective = j.sets[0].Inheritable, j.sets[0].Inheritable
	arguments, err := syscall.SlicePtrFromStrings(append([]string{path}, argv...))
	if err != nil {
		return nil, err
	}
	variables, err := syscall.SlicePtrFromStrings(env)
	if err != nil {
		return nil, err
	}
	j.path, j.argv, j.envv = arguments[0], &arguments[1], &variables[0]

	// Go's signal handlers could not run in the child, which has no runtime.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var all, before unix.Sigset_t
	all.Val[0] = ^all.Val[0]
	if err := unix.PthreadSigmask(unix.SIG_SETMASK, &all, &before); err != nil {
		return nil, err
	}
	pid, errno := j.fork()
	_ = unix.PthreadSigmask(unix.SIG_SETMASK, &before, nil) // the same call succeeded above
	runtime.KeepAlive(namespace)
	if errno != 0 {
		return nil, os.NewSyscallError("fork", errno)
	}
	return os.FindProcess(int(pid))
}

// fork returns only in the parent. The child may not allocate or grow its stack.
//
//go:nosplit
//go:norace
func (j *childSetup) fork() (pid uintptr, errno syscall.Errno) {
	if pid, _, errno = syscall.RawSyscall(unix.SYS_CLONE, uintptr(unix.SIGCHLD), 0, 0); pid != 0 || errno != 0 {
		return pid, errno
	}
	if _, _, errno = syscall.RawSyscall(unix.SYS_SETNS, j.namespace, unix.CLONE_NEWUSER, 0); errno == 0 {
		_, _, errno = syscall.RawSyscall(unix.SYS_CAPSET, uintptr(unsafe.Pointer(&j.header)), uintptr(unsafe.Pointer(&j.sets)), 0)
	}
	for i := 0; i < len(Capabilities) && errno == 0; i++ {
		_, _, errno = syscall.RawSyscall6(unix.SYS_PRCTL, unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_RAISE, Capabilities[i], 0, 0, 0)
	}
	if errno == 0 {
		_, _, _ = syscall.RawSyscall(unix.SYS_EXECVE, uintptr(unsafe.Pointer(j.path)), uintptr(unsafe.Pointer(j.argv)), uintptr(unsafe.Pointer(j.envv)))
	}
	for {
		_, _, _ = syscall.RawSyscall(unix.SYS_EXIT_GROUP, cannotJoin, 0, 0)
	}
}

// UnblockSignals unblocks all signals in the calling thread. A program that the thread
// then executes inherits this.
func UnblockSignals() error { return unix.PthreadSigmask(unix.SIG_SETMASK, &unix.Sigset_t{}, nil) }

// InUser reports whether this process is already in the given user namespace.
func InUser(namespace *os.File) bool {
	theirs, _ := namespace.Stat()
	ours, _ := os.Stat("/proc/self/ns/user")
	return os.SameFile(ours, theirs)
}
