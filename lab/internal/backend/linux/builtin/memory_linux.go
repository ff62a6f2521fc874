package builtin

// This file keeps a router process small.
//
// Every process of the lab runs the same binary, which links gopacket/layers. At
// start-up that package fills two tables of 65,536 entries, one for each EtherType
// and one for each PPP protocol number. They take 6 MiB, twice what a router needs,
// and all but about twenty entries only say "unknown type".

import (
	"errors"
	"os"
	"reflect"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"unsafe"

	"github.com/google/gopacket/layers"
	"golang.org/x/sys/unix"
)

// typeTable is one of gopacket's two large tables.
type typeTable = [1 << 16]layers.EnumMetadata

var typeTables = []*typeTable{&layers.EthernetTypeMetadata, &layers.PPPTypeMetadata}

// shrinkTypeTables empties the "unknown type" entries, and returns their memory to
// the kernel. It must run before any other goroutine uses gopacket.
//
// Every layer still encodes and decodes, including Ethernet, IGMP and BFD. There is
// one difference: an unknown EtherType has no name and no decoder. NewPacket and
// DecodingLayerParser still report it as an error, but EthernetType.Decode panics.
var shrinkTypeTables = sync.OnceValue(func() (err error) {
	for _, table := range typeTables {
		decoders, unknown := unknownTypeDecoders(table), table[len(table)-1].Name
		known := map[int]layers.EnumMetadata{}
		for i := range table {
			if table[i].Name != unknown {
				known[i] = table[i]
			}
		}
		err = errors.Join(err, release(table[:]), release(decoders))
		for i, entry := range known {
			table[i] = entry
		}
	}
	if os.Getenv("GOGC") == "" { // otherwise the user has chosen the percentage
		discountTypeTables(0)
	}
	return err
})

// unknownTypeDecoders returns the unexported array that the "unknown type" entries
// point into, which holds one int for each entry. It returns nil if gopacket does
// not lay them out in that way.
func unknownTypeDecoders(table *typeTable) []int {
	const first, last = 1, len(table) - 1 // neither number is a known type
	from, to := reflect.ValueOf(table[first].DecodeWith), reflect.ValueOf(table[last].DecodeWith)
	if from.Kind() != reflect.Pointer || to.Kind() != reflect.Pointer || from.Elem().Kind() != reflect.Int ||
		to.Pointer()-from.Pointer() != uintptr(last-first)*unsafe.Sizeof(0) {
		return nil
	}
	return unsafe.Slice((*int)(from.UnsafePointer()), last-first+1)
}

// release sets part of a global array to zero, and frees the whole pages inside it.
//
// The kernel shows a freed page as zeros. The items are zero already, so neither the
// program nor the garbage collector can see a change. Reading them takes no memory.
func release[T any](items []T) error {
	clear(items)
	pages := wholePages(items)
	if len(pages) == 0 {
		return nil
	}
	return os.NewSyscallError("madvise", unix.Madvise(pages, unix.MADV_DONTNEED))
}

// wholePages returns the memory pages that lie entirely inside a slice.
func wholePages[T any](items []T) []byte {
	start, page := unsafe.Pointer(unsafe.SliceData(items)), os.Getpagesize()
	memory := unsafe.Slice((*byte)(start), len(items)*int(reflect.TypeFor[T]().Size()))
	memory = memory[min(len(memory), int(-uintptr(start)%uintptr(page))):]
	return memory[:len(memory)/page*page]
}

// discountTypeTables makes the garbage collector run as often as it would without
// the tables. It sets the collector's percentage, and does so again after each collection.
//
// The collector lets the heap grow by a percentage of the live data, and it counts
// global variables as live, even the freed tables. Left alone, a router's heap would
// grow to about 7 MiB between collections instead of 4 MiB.
func discountTypeTables(liveHeap uint64) {
	debug.SetGCPercent(gcPercent(liveHeap))
	// Nothing refers to this new object, so the next collection runs its cleanup.
	runtime.AddCleanup(new(*byte), func(struct{}) {
		sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(sample)
		discountTypeTables(sample[0].Value.Uint64())
	}, struct{}{})
}

// gcPercent returns the percentage that gives Go's default limit for the heap:
// twice the live data, and at least 4 MiB.
func gcPercent(liveHeap uint64) int {
	limit := max(2*liveHeap, 4<<20)
	tables := uint64(len(typeTables)) * uint64(unsafe.Sizeof(typeTable{}))
	return int(100 * (limit - liveHeap) / (liveHeap + tables))
}
