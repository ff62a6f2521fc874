package container

import (
	"errors"
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/exit"
)

// maxProcesses keeps a script that starts processes without end from using up those of the host.
const maxProcesses = 4096

// limitContainer sets the limits that hold for the whole container.
func limitContainer() error {
	var limit unix.Rlimit
	err := unix.Getrlimit(unix.RLIMIT_NPROC, &limit)
	limit = unix.Rlimit{Cur: min(limit.Cur, maxProcesses), Max: min(limit.Max, maxProcesses)}
	return errors.Join(err, unix.Setrlimit(unix.RLIMIT_NPROC, &limit),
		// The kernel would hand a core dump to a program of the host's.
		unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{}),
		// In a user namespace of its own, a program would have the withheld capabilities again.
		os.WriteFile("/proc/sys/user/max_user_namespaces", []byte("0"), 0),
		// With a cgroup namespace it could mount the user's own cgroup, and kill what runs there.
		os.WriteFile("/proc/sys/user/max_cgroup_namespaces", []byte("0"), 0))
}

// withheld are the capabilities that only init has. All others apply just to the container's own namespaces.
var withheld = []uintptr{
	unix.CAP_SYS_PTRACE,   // would open init's files in /proc/1, among them the lab's binary
	unix.CAP_SYS_RESOURCE, // would lift the limits of limitContainer
	unix.CAP_SETFCAP,      // would give capabilities to a file in the shared folder
}

// limitThread restricts the programs that the calling thread starts.
func limitThread(oneUser, shared bool) error {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	err := unix.Capget(&header, &sets[0])
	sets[0].Inheritable, sets[1].Inheritable = 0, 0
	err = errors.Join(err, unix.Capset(&header, &sets[0]))
	for _, capability := range withheld {
		err = errors.Join(err, unix.Prctl(unix.PR_CAPBSET_DROP, capability, 0, 0, 0))
	}
	if err != nil || !oneUser && !shared {
		return err
	}
	calls, ok := architectures[runtime.GOARCH]
	if !ok {
		return exit.Errorf(exit.Unsupported, "on %s, a node with files of its own needs root and cannot have a shared folder", runtime.GOARCH)
	}
	f := newFilter(calls.id)
	if oneUser {
		f.pretendUsers(calls)
	}
	if shared {
		f.forbidSetID(calls)
	}
	return f.install()
}

// architecture holds the system calls that not every processor has.
type architecture struct {
	id    uint32
	chown []uint32
	// setMode gives the position of the mode among the arguments of each call.
	setMode map[uint32]uint32
}

var architectures = map[string]architecture{
	// The numbers are those of chown and lchown, and of open, creat, chmod and mknod.
	"amd64":   {unix.AUDIT_ARCH_X86_64, []uint32{92, 94}, map[uint32]uint32{2: 2, 85: 1, 90: 1, 133: 1}},
	"arm64":   {id: unix.AUDIT_ARCH_AARCH64},
	"riscv64": {id: unix.AUDIT_ARCH_RISCV64},
}

// filter is a seccomp program, which the kernel runs before each system call.
type filter []unix.SockFilter

// The offsets of the fields of struct seccomp_data.
const (
	callOffset         = 0
	architectureOffset = 4
	argumentsOffset    = 16
)

func load(offset uint32) unix.SockFilter {
	return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}
}

// skipUnless skips some instructions unless the loaded value passes a test.
func skipUnless(test uint16, value uint32, skip uint8) unix.SockFilter {
	return unix.SockFilter{Code: unix.BPF_JMP | test | unix.BPF_K, K: value, Jf: skip}
}

// answer ends the call without running it. With errno 0 it seems to have succeeded.
func answer(errno unix.Errno) unix.SockFilter {
	return unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(errno)}
}

// newFilter refuses the calls of 32-bit programs, which have other numbers.
func newFilter(architecture uint32) filter {
	const x32 = 1 << 30
	return filter{
		load(architectureOffset), {Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: architecture, Jt: 1}, answer(unix.ENOSYS),
		load(callOffset), skipUnless(unix.BPF_JGE, x32, 1), answer(unix.ENOSYS),
	}
}

func (f *filter) answerCalls(errno unix.Errno, calls ...uint32) {
	for _, call := range calls {
		*f = append(*f, load(callOffset), skipUnless(unix.BPF_JEQ, call, 1), answer(errno))
	}
}

// pretendUsers makes every change of user or owner succeed and do nothing. Servers such as BIND and
// Apache insist on switching to their own users, which a container with one user does not have.
func (f *filter) pretendUsers(calls architecture) {
	f.answerCalls(0, unix.SYS_SETUID, unix.SYS_SETGID, unix.SYS_SETREUID, unix.SYS_SETREGID, unix.SYS_SETRESUID, unix.SYS_SETRESGID,
		unix.SYS_SETGROUPS, unix.SYS_FCHOWN, unix.SYS_FCHOWNAT)
	f.answerCalls(0, calls.chown...)
}

// forbidSetID refuses to make a file set-user-ID or set-group-ID. In the shared folder, such a file would
// give every user of the host the rights of the folder's owner.
func (f *filter) forbidSetID(calls architecture) {
	for _, set := range []map[uint32]uint32{
		{unix.SYS_FCHMOD: 1, unix.SYS_FCHMODAT: 2, unix.SYS_FCHMODAT2: 2, unix.SYS_MKNODAT: 2, unix.SYS_OPENAT: 3}, calls.setMode,
	} {
		for call, position := range set {
			*f = append(*f, load(callOffset), skipUnless(unix.BPF_JEQ, call, 3),
				load(argumentsOffset+8*position), skipUnless(unix.BPF_JSET, unix.S_ISUID|unix.S_ISGID, 1), answer(unix.EPERM))
		}
	}
	// These keep the mode where a filter cannot see it. Programs fall back on the calls above.
	f.answerCalls(unix.ENOSYS, unix.SYS_OPENAT2, unix.SYS_IO_URING_SETUP)
}

func (f *filter) install() error {
	*f = append(*f, unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW})
	program := unix.SockFprog{Len: uint16(len(*f)), Filter: &(*f)[0]}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_SPEC_ALLOW, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return os.NewSyscallError("seccomp", errno)
	}
	return nil
}
