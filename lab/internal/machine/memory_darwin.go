package machine

import "golang.org/x/sys/unix"

// AvailableMemory returns all of the machine's memory in bytes, because macOS compresses
// the memory of other programs to make room.
func AvailableMemory() int64 {
	bytes, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return unlimited
	}
	return int64(bytes)
}

func addressSpaceLeft() int64 { return unlimited }
