package file

import (
	"net/netip"
	"slices"
	"strconv"
	"time"
)

// Each of these writes a figure exactly and as the reader takes it, or "" for none.

func duration(d time.Duration) string {
	switch {
	case d == 0:
		return ""
	case d%time.Second == 0:
		return decimal(d.Seconds()) + "s"
	}
	return decimal(float64(d)/float64(time.Millisecond)) + "ms"
}

func rate(bps int64) string {
	if bps == 0 {
		return ""
	}
	prefixes := []string{"", "k", "m", "g", "t"}
	for bps%1000 == 0 && len(prefixes) > 1 {
		bps, prefixes = bps/1000, prefixes[1:]
	}
	return strconv.FormatInt(bps, 10) + prefixes[0] + "bit"
}

func percent(share float64) string {
	if share == 0 {
		return ""
	}
	// Twelve digits hide the error of multiplying, which would make 7% 7.000000000000001%.
	n, _ := strconv.ParseFloat(strconv.FormatFloat(100*share, 'g', 12, 64), 64)
	return decimal(n) + "%"
}

func kilometres(km *float64) string {
	if km == nil {
		return ""
	}
	return decimal(*km) + "km"
}

func prefix(p netip.Prefix) any {
	if !p.IsValid() {
		return nil
	}
	return p.String()
}

// unless leaves out a value that is the default.
func unless[T comparable](value, usual T) any {
	if value == usual {
		return nil
	}
	return value
}

// optional writes a value that was given, even a zero.
func optional[T any](value *T) any {
	if value == nil {
		return nil
	}
	return kept{*value}
}

// shortened writes a list of equal values as one of them.
func shortened(values list) any {
	if len(slices.Compact(slices.Clone(values))) == 1 {
		return values[0]
	}
	return values
}
