package topology

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"routelab/lab/internal/text"
	"routelab/lab/internal/topology/values"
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
		s.Jitter, err = values.Delays.ParseDuration("jitter", text)
	case "loss":
		s.Loss, err = ParseLoss(text)
	case "rate":
		s.Rate, err = ParseRate(text)
	case "mtu":
		s.MTU, err = ParseMTU(text)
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

func ParseMTU(text string) (int, error) {
	mtu, err := strconv.Atoi(strings.TrimSpace(text))
	if err != nil || mtu < MinMTU || mtu > MaxMTU {
		return 0, values.Errorf("bad mtu %s; write a number of bytes from %d to %d, such as 1400", values.Quote(text), MinMTU, MaxMTU)
	}
	return mtu, nil
}

// Check reports figures that do not go together.
func (s Shape) Check() error {
	if s.Jitter > s.Delay {
		return values.Errorf("a jitter of %v needs a delay of at least as much, as no packet can arrive before it leaves; raise the delay, or lower the jitter", s.Jitter)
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

// ParseDelay reads a time such as "5 ms".
func ParseDelay(text string) (time.Duration, error) {
	return values.Delays.ParseDuration("delay", text)
}

// ParseLoss reads a percentage such as "0.5%", and returns a share from 0 to 1.
func ParseLoss(text string) (float64, error) {
	percent, err := values.Losses.Parse("loss", text)
	return percent / 100, err
}

// ParseRate reads a speed such as "10mbit" or "10 Mbps", and returns bits per second.
func ParseRate(text string) (int64, error) { return values.ParseRate("rate", text) }

// CheckTunnel reports figures that a tunnel cannot have.
func (s Shape) CheckTunnel() error {
	switch {
	case s != Shape{MTU: s.MTU}:
		return values.Errorf("a tunnel has the delay, loss and rate of the links that it crosses; set them there")
	case s.MTU > MaxMTU-20:
		return values.Errorf("a tunnel's packets must fit inside IPv4's; use an mtu of at most %d", MaxMTU-20)
	}
	return nil
}

// String lists the figures that are given, such as "delay 20ms ± 2ms, loss 1%".
func (s Shape) String() string {
	var parts []string
	if s.Jitter > 0 {
		parts = append(parts, fmt.Sprintf("delay %v ± %v", s.Delay, s.Jitter))
	} else if s.Delay > 0 {
		parts = append(parts, fmt.Sprint("delay ", s.Delay))
	}
	if s.Loss > 0 {
		parts = append(parts, fmt.Sprintf("loss %.10g%%", 100*s.Loss))
	}
	if s.Rate > 0 {
		parts = append(parts, "rate "+text.Rate(s.Rate))
	}
	if s.MTU > 0 {
		parts = append(parts, fmt.Sprint("MTU ", s.MTU))
	}
	return strings.Join(parts, ", ")
}
