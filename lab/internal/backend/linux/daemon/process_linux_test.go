package daemon

import "testing"

func TestLogLinesLoseTheirOwnTimestamps(t *testing.T) {
	for line, want := range map[string]string{
		"2025-03-01 10:00:00.123 <INFO> Started":              "<INFO> Started",
		"bird: 2025-03-01 10:00:00.123 [0001] <INFO> Started": "[0001] <INFO> Started",
		"2025/03/01 10:00:00 ZEBRA: starting":                 "ZEBRA: starting",
		"route added at 2025/03/01 10:00:00 \x1b[2J":          "route added at 2025/03/01 10:00:00  [2J",
	} {
		if got := cleanLine(line); got != want {
			t.Errorf("%q gave %q, want %q", line, got, want)
		}
	}
}
