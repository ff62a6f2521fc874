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

// The bounds of a link's MTU. Every IPv4 node must accept a packet of MinMTU bytes (RFC 791).
const (
	MinMTU     = 576
	DefaultMTU = 1500
	MaxMTU     = 65535
)

// ethernetHeader is the size of the Ethernet header. It counts toward a link's rate, but not toward
// its MTU.
const ethernetHeader = 14

// LinkParameters holds the link parameters: delay, jitter, loss, rate and MTU. They apply in each direction.
// A parameter is 0 if it is not given.
type LinkParameters struct {
	// Delay is the one-way delay. Each packet's delay differs from it by at most Jitter.
	Delay  time.Duration `json:"delay_ns,omitempty"`
	Jitter time.Duration `json:"jitter_ns,omitempty"`
	// Loss is the fraction of packets that are lost, from 0 to 1.
	Loss float64 `json:"loss,omitempty"`
	// Rate is the transmission rate in bits per second.
	Rate int64 `json:"rate_bps,omitempty"`
	MTU  int   `json:"mtu,omitempty"`
}

// LinkParameterKeys lists the names of the link parameters in files and flags.
var LinkParameterKeys = []string{"delay", "jitter", "loss", "rate", "mtu"}

// Set reads the link parameter that key names. key is one of ShapeKeys.
func (s *LinkParameters) Set(key, text string) (err error) {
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

// Remove clears one link parameter. Clearing the delay also clears the jitter.
func (s *LinkParameters) Remove(key string) {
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

// ParseMTU reads an MTU in bytes.
func ParseMTU(text string) (int, error) {
	mtu, err := strconv.Atoi(strings.TrimSpace(text))
	if err != nil || mtu < MinMTU || mtu > MaxMTU {
		return 0, values.Errorf("bad mtu %s; write a number of bytes from %d to %d, such as 1400", values.Quote(text), MinMTU, MaxMTU)
	}
	return mtu, nil
}

// Check returns an error if the link parameters contradict each other.
func (s LinkParameters) Check() error {
	if s.Jitter > s.Delay {
		return values.Errorf("a jitter of %v needs a delay of at least as much, as no packet can arrive before it leaves; raise the delay, or lower the jitter", s.Jitter)
	}
	return nil
}

// EffectiveMTU returns the link's MTU: the size of the largest IP packet that needs no fragmentation.
func (s LinkParameters) EffectiveMTU() int { return cmp.Or(s.MTU, DefaultMTU) }

// TransmissionDelay returns the transmission delay of an IP packet of this size.
func (s LinkParameters) TransmissionDelay(size int) time.Duration {
	if s.Rate == 0 {
		return 0
	}
	return time.Duration(int64(size+ethernetHeader) * 8 * int64(time.Second) / s.Rate)
}

// MaxDelay returns the longest time that a packet takes to cross the link if it does not wait in a
// queue.
func (s LinkParameters) MaxDelay() time.Duration {
	return s.Delay + s.Jitter + s.TransmissionDelay(s.EffectiveMTU())
}

// Lossy reports whether the link loses some packets, but not all.
func (s LinkParameters) Lossy() bool { return s.Loss > 0 && s.Loss < 1 }

// ParseDelay reads a time such as "5 ms".
func ParseDelay(text string) (time.Duration, error) {
	return values.Delays.ParseDuration("delay", text)
}

// ParseLoss reads a percentage such as "0.5%", and returns a fraction from 0 to 1.
func ParseLoss(text string) (float64, error) {
	percent, err := values.Losses.Parse("loss", text)
	return percent / 100, err
}

// ParseRate reads a rate such as "10mbit" or "10 Mbps", and returns bits per second.
func ParseRate(text string) (int64, error) { return values.ParseRate("rate", text) }

// CheckTunnel returns an error for link parameters that a tunnel cannot have.
func (s LinkParameters) CheckTunnel() error {
	switch {
	case s != LinkParameters{MTU: s.MTU}:
		return values.Errorf("a tunnel has the delay, loss and rate of the links that it crosses; set them there")
	case s.MTU > MaxMTU-20:
		return values.Errorf("a tunnel's packets must fit inside IPv4's; use an mtu of at most %d", MaxMTU-20)
	}
	return nil
}

// String lists the link parameters that are set, such as "delay 20ms ± 2ms, loss 1%".
func (s LinkParameters) String() string {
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
