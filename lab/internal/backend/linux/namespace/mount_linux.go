package namespace

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// Own reports whether this process has a namespace of some kind that its parent
// does not share, so that nothing is ever mounted over the host's files.
func Own(kind string) bool {
	ours, err1 := os.Readlink("/proc/self/ns/" + kind)
	parents, err2 := os.Readlink(fmt.Sprintf("/proc/%d/ns/%s", os.Getppid(), kind))
	return err1 == nil && err2 == nil && ours != parents
}

// Withdraw gives the calling thread, which must be locked, mounts and a host name of its own.
func Withdraw() error {
	if err := unix.Unshare(unix.CLONE_NEWNS | unix.CLONE_NEWUTS); err != nil {
		return os.NewSyscallError("creating a mount namespace", err)
	}
	return os.NewSyscallError("making the mounts private", unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
}

// MountSys makes /sys/class/net show the interfaces of the current network namespace.
func MountSys() error {
	_ = unix.Unmount("/sys", unix.MNT_DETACH) // where it must stay, the new mount covers it
	err := unix.Mount("sysfs", "/sys", "sysfs", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
	return os.NewSyscallError("mounting /sys", err)
}
