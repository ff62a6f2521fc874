package topology

import (
	"cmp"
	"strconv"
	"strings"
	"time"
)

// The bounds of a link's MTU. Every IPv4 node must take a packet of MinMTU.
const (
	MinMTU     = 576
	DefaultMTU = 1500
	MaxMTU     = 65535
)

// ethernetHeader counts toward a link's rate, and not toward its MTU.
const ethernetHeader = 14

// Shape is what a link does to packets, in each direction. A figure is 0 if not given.
type Shape struct {
	// Delay is the time that a packet takes to cross, give or take up to Jitter.
	Delay  time.Duration `json:"delay_ns,omitempty"`
	Jitter time.Duration `json:"jitter_ns,omitempty"`
	// Loss is the share of packets that never cross.
	Loss float64 `json:"loss,omitempty"`
	// Rate is the speed in bits per second.
	Rate int64 `json:"rate_bps,omitempty"`
	MTU  int   `json:"mtu,omitempty"`
}

// ShapeKeys names the figures of a Shape, as files and flags do.
var ShapeKeys = []string{"delay", "jitter", "loss", "rate", "mtu"}

// Set reads one of the figures that ShapeKeys names.
func (s *Shape) Set(key, text string) (err error) {
	switch key {
	case "delay":
		s.Delay, err = ParseDelay(text)
	case "jitter":
		s.Jitter, err = delays.duration("jitter", text)
	case "loss":
		s.Loss, err = ParseLoss(text)
	case "rate":
		s.Rate, err = ParseRate(text)
	case "mtu":
		s.MTU, err = parseMTU(text)
	}
	return err
}

// Remove takes away one of the figures, and with the delay its jitter.
func (s *Shape) Remove(key string) {
	switch key {
	case "delay":
		s.Delay, s.Jitter = 0, 0
	case "jitter":
		s.Jitter = 0
	case "loss":
		s.Loss = 0
	case "rate":
		s.Rate = 0
	case "mtu":
		s.MTU = 0
	}
}

func parseMTU(text string) (int, error) {
	mtu, err := strconv.Atoi(strings.TrimSpace(text))
	if err != nil || mtu < MinMTU || mtu > MaxMTU {
		return 0, badInput("bad mtu %s; write a number of bytes from %d to %d, such as 1400", quote(text), MinMTU, MaxMTU)
	}
	return mtu, nil
}

// Check reports figures that do not go together.
func (s Shape) Check() error {
	if s.Jitter > s.Delay {
		return badInput("a jitter of %v needs a delay of at least as much, as no packet can arrive before it leaves; raise the delay, or lower the jitter", s.Jitter)
	}
	return nil
}

// Largest returns the size of the largest IP packet that crosses in one piece.
func (s Shape) Largest() int { return cmp.Or(s.MTU, DefaultMTU) }

// Sending returns the time that an IP packet of some size takes to be put on the link.
func (s Shape) Sending(size int) time.Duration {
	if s.Rate == 0 {
		return 0
	}
	return time.Duration(int64(size+ethernetHeader) * 8 * int64(time.Second) / s.Rate)
}

// Slowest returns the longest that a packet takes to cross when none is ahead of it.
func (s Shape) Slowest() time.Duration { return s.Delay + s.Jitter + s.Sending(s.Largest()) }

// Lossy reports whether the link loses some packets, but not all.
func (s Shape) Lossy() bool { return s.Loss > 0 && s.Loss < 1 }
