package builtin

import (
	"bytes"
	"encoding/binary"
	"os"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
	"unsafe"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// tableMemory is found before any test runs, because shrinking the tables erases
// the pointers to the decoders.
var tableMemory = [][]byte{
	wholePages(typeTables[0][:]), wholePages(unknownTypeDecoders(typeTables[0])),
	wholePages(typeTables[1][:]), wholePages(unknownTypeDecoders(typeTables[1])),
}

// privatePages counts the pages of some memory that are in RAM for this process alone.
func privatePages(t *testing.T, memory []byte) (count int) {
	const entryLen, exclusive = 8, 1 << 56 // see proc_pid_pagemap(5)
	pagemap, err := os.Open("/proc/self/pagemap")
	if err != nil {
		t.Skip("this kernel does not list a process's pages:", err)
	}
	defer pagemap.Close()
	first := int64(uintptr(unsafe.Pointer(unsafe.SliceData(memory)))) / int64(os.Getpagesize())
	entries := make([]byte, len(memory)/os.Getpagesize()*entryLen)
	if _, err := pagemap.ReadAt(entries, first*entryLen); err != nil {
		t.Fatal(err)
	}
	for ; len(entries) > 0; entries = entries[entryLen:] {
		if binary.NativeEndian.Uint64(entries)&exclusive != 0 {
			count++
		}
	}
	return count
}

func TestARouterProcessFreesTheTypeTables(t *testing.T) {
	if privatePages(t, wholePages(bytes.Repeat([]byte{1}, 1<<20))) == 0 {
		t.Fatal("memory that was just written is not counted")
	}
	if err := serve(&bytes.Buffer{}); err != nil {
		t.Fatal(err)
	}
	runtime.GC() // the collector reads the tables, which must not bring their pages back
	freed := 0
	for _, memory := range tableMemory {
		freed += len(memory) - privatePages(t, memory)*os.Getpagesize()
	}
	// The tables and their decoders take 12 words for each type. Known types keep a few pages.
	if want := 12*len(typeTable{})*int(unsafe.Sizeof(0)) - 24*os.Getpagesize(); freed < want {
		t.Errorf("%d KiB were freed, want at least %d", freed>>10, want>>10)
	}
}

func TestLayersStillDecodeWithShrunkTables(t *testing.T) {
	if err := shrinkTypeTables(); err != nil {
		t.Fatal(err)
	}
	type stack = []gopacket.SerializableLayer
	ethernet := func(kind layers.EthernetType) *layers.Ethernet {
		return &layers.Ethernet{SrcMAC: make([]byte, 6), DstMAC: make([]byte, 6), EthernetType: kind}
	}
	ip := func(protocol layers.IPProtocol) *layers.IPv4 {
		return &layers.IPv4{Version: 4, Protocol: protocol, SrcIP: []byte{10, 0, 0, 1}, DstIP: []byte{10, 0, 0, 2}}
	}
	ipv4 := ethernet(layers.EthernetTypeIPv4)
	for want, packet := range map[gopacket.LayerType]stack{
		layers.LayerTypeIGMP:            {ipv4, ip(layers.IPProtocolIGMP), gopacket.Payload{0x16, 0, 0, 0, 239, 1, 1, 1}},
		layers.LayerTypeBFD:             {ipv4, ip(layers.IPProtocolUDP), &layers.UDP{DstPort: 3784}, &layers.BFD{Version: 1}},
		gopacket.LayerTypeDecodeFailure: {ethernet(0x7777), gopacket.Payload("unknown type")},
	} {
		frame := gopacket.NewSerializeBuffer()
		if err := gopacket.SerializeLayers(frame, gopacket.SerializeOptions{FixLengths: true}, packet...); err != nil {
			t.Fatal(err)
		}
		if got := gopacket.NewPacket(frame.Bytes(), layers.LayerTypeEthernet, gopacket.Default); got.Layer(want) == nil {
			t.Errorf("no %v layer in %v", want, got)
		}
	}
}

func TestTheCollectorDiscountsTheTypeTables(t *testing.T) {
	if os.Getenv("GOGC") != "" {
		t.Skip("GOGC is set")
	}
	if err := shrinkTypeTables(); err != nil {
		t.Fatal(err)
	}
	for _, size := range []int{0, 16 << 20, 0} {
		data := make([]byte, size)
		samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/heap/goal:bytes"}}
		// The percentage is set shortly after a collection, by another goroutine.
		for deadline := time.Now().Add(10 * time.Second); ; {
			runtime.GC()
			metrics.Read(samples)
			live, limit := int(samples[0].Value.Uint64()), int(samples[1].Value.Uint64())
			if excess := limit - max(2*live, 4<<20); max(excess, -excess) < 1<<20 {
				break
			} else if time.Now().After(deadline) {
				t.Fatalf("with %d KiB live, the heap may grow to %d KiB", live>>10, limit>>10)
			}
		}
		runtime.KeepAlive(data)
	}
}
