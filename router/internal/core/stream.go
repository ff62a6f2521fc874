package core

import "net/netip"

// Stream is the driver's number for one TCP connection. It is never 0, and never reused.
type Stream int64

// Streams is TCP as a protocol sees it. No method blocks or calls back: the
// outcome, failure included, comes later as a StreamEvent.
type Streams interface {
	// Dial starts to connect. If local is invalid the driver chooses it.
	Dial(local netip.Addr, remote netip.AddrPort) Stream
	// Write takes a copy of all the data. It reports false if the other end is
	// falling behind: StreamDrained then says when it has caught up.
	Write(stream Stream, data []byte) (more bool)
	// Close ends a stream, of which nothing more is heard. If abort is set, what
	// has been written and has not arrived is given up.
	Close(stream Stream, abort bool)
}

// StreamEventKind says what has happened to a stream.
type StreamEventKind uint8

// The things that happen to a stream.
const (
	StreamAccepted  StreamEventKind = iota + 1 // the other end has opened it
	StreamConnected                            // a Dial has succeeded
	StreamData
	StreamDrained
	StreamClosed // by the other end or by failure; it needs no Close
)

// StreamEvent is one thing that has happened to a stream.
type StreamEvent struct {
	Kind   StreamEventKind
	Stream Stream
	// Local and Remote are set when the stream is accepted or connected.
	Local, Remote netip.AddrPort
	// Data is valid only during the call that passes it.
	Data []byte
	// Err is why the stream closed: io.EOF if the other end meant it to.
	Err error
}

// Streamer is a Protocol that speaks over streams. It ignores those of others.
type Streamer interface {
	HandleStream(now Time, event StreamEvent)
}
