package machine

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

// memoryStatus is the structure MEMORYSTATUSEX of Windows.
type memoryStatus struct {
	length, _            uint32
	_, availablePhysical uint64
	_                    [5]uint64
}

// AvailableMemory returns the machine's available memory in bytes.
func AvailableMemory() int64 {
	status := memoryStatus{length: uint32(unsafe.Sizeof(memoryStatus{}))}
	ask := windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")
	if ok, _, _ := ask.Call(uintptr(unsafe.Pointer(&status))); ok == 0 {
		return unlimited
	}
	return int64(status.availablePhysical)
}

func addressSpaceLeft() int64 { return unlimited }
