package kernel

import (
	"fmt"
	"runtime"

	"github.com/vishvananda/netns"
)

// InNamespace runs f in the network namespace at path, or in the present one if
// path is empty. Sockets that f opens stay in that namespace.
func InNamespace(path string, f func() error) error {
	if path == "" {
		return f()
	}
	target, err := netns.GetFromPath(path)
	if err != nil {
		return fmt.Errorf("open namespace %s: %w", path, err)
	}
	defer target.Close()

	runtime.LockOSThread()
	home, err := netns.Get()
	if err != nil {
		runtime.UnlockOSThread()
		return fmt.Errorf("open the present namespace: %w", err)
	}
	defer home.Close()
	if err := netns.Set(target); err != nil {
		runtime.UnlockOSThread()
		return fmt.Errorf("enter namespace %s: %w", path, err)
	}
	result := f()
	if err := netns.Set(home); err != nil {
		// The thread stays locked, so no other goroutine runs in the wrong namespace.
		return fmt.Errorf("leave namespace %s: %w", path, err)
	}
	runtime.UnlockOSThread()
	return result
}
