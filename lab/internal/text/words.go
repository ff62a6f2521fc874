package text

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Duration writes a span of time to the precision that a person cares for.
func Duration(d time.Duration) string {
	ms := float64(d) / float64(time.Millisecond)
	switch {
	case ms < 0.995:
		return fmt.Sprintf("%.2f ms", ms)
	case ms < 9.95:
		return fmt.Sprintf("%.1f ms", ms)
	case ms < 999.5:
		return fmt.Sprintf("%.0f ms", ms)
	case d < time.Minute:
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	return d.Round(time.Second).String()
}

// Count writes "1 router" or "1,560 routers".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Number(n) + " " + noun
}

// Number writes a count with its thousands marked.
func Number(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", Number(n/1000), n%1000)
}

// List writes "a, b and c". It counts the items beyond the eighth.
func List(items []string) string {
	const most = 8
	switch {
	case len(items) > most:
		return strings.Join(items[:most], ", ") + " and " + Number(len(items)-most) + " more"
	case len(items) > 1:
		return strings.Join(items[:len(items)-1], ", ") + " and " + items[len(items)-1]
	}
	return strings.Join(items, "")
}

// Path writes the nodes that a packet passes.
func Path(nodes []string) string { return strings.Join(nodes, " → ") }

// Rate writes bits per second as "500 kbit/s" or "1.5 Mbit/s".
func Rate(bps int64) string {
	value, prefixes := float64(bps), []string{"", "k", "M", "G", "T"}
	for value >= 1000 && len(prefixes) > 1 {
		value, prefixes = value/1000, prefixes[1:]
	}
	return fmt.Sprintf("%.4g %sbit/s", value, prefixes[0])
}

// Choices writes "a, b or c".
func Choices(words []string) string {
	if len(words) < 2 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:len(words)-1], ", ") + " or " + words[len(words)-1]
}
