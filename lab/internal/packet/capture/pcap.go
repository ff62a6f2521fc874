package capture

import (
	"io"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

// snapLength is the longest frame that a file may hold, as with tcpdump.
const snapLength = 262144

// Writer writes frames in the pcap format, which Wireshark and tcpdump read.
// It does not buffer, so a program that reads from a pipe sees each frame at once.
type Writer struct{ out *pcapgo.Writer }

// NewWriter writes the file's header.
func NewWriter(w io.Writer) (*Writer, error) {
	out := pcapgo.NewWriter(w)
	if err := out.WriteFileHeader(snapLength, layers.LinkTypeEthernet); err != nil {
		return nil, err
	}
	return &Writer{out}, nil
}

// Write adds an Ethernet frame.
func (w *Writer) Write(at time.Time, frame []byte) error {
	kept := frame[:min(len(frame), snapLength)]
	return w.out.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(kept), Length: len(frame)}, kept)
}
