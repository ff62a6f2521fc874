package topology

import (
	"fmt"
	"strings"

	"routelab/lab/internal/text"
)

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
