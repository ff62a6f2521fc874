//go:build !linux && !darwin && !windows

package machine

// AvailableMemory sets no limit, because the lab cannot read this system's memory.
func AvailableMemory() int64 { return unlimited }

func addressSpaceLeft() int64 { return unlimited }
