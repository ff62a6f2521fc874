package topology

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// quantity is a kind of figure that is written as a number and a unit.
type quantity struct {
	// units gives the worth of each unit, by its lower-case name.
	units map[string]float64
	// example is a whole figure, and usual is the unit to suggest for a bare number.
	example, usual string
	least, most    float64
	bounds         string
}

var (
	timeUnits = map[string]float64{"us": 1e3, "µs": 1e3, "μs": 1e3, "ms": 1e6, "msec": 1e6, "s": 1e9, "sec": 1e9, "min": 60e9}

	delays    = quantity{timeUnits, "5ms", "ms", 0, float64(time.Minute), "0 to 60s"}
	intervals = quantity{timeUnits, "1s", "s", float64(10 * time.Millisecond), float64(time.Hour), "10ms to 60min"}
	losses    = quantity{map[string]float64{"%": 1}, "1%", "%", 0, 100, "0% to 100%"}
	distances = quantity{map[string]float64{"km": 1, "m": 1e-3, "mi": 1.609344}, "120km", "km", 0, 1e9, "0 to 1000000000km"}
	rates     = quantity{rateUnits(), "10mbit", "mbit", 1, 1e15, "1bit to 1000tbit"}

	figure = regexp.MustCompile(`^(\d+(?:[.,]\d+)?|\.\d+)[\s\p{Zs}]*(\D*)$`)
	// thousands is a comma that some read as a decimal point and others do not.
	thousands = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)
	// bytesPerSecond is told from bits by its capital B alone.
	bytesPerSecond = regexp.MustCompile(`B(ps|/s)$`)
)

func rateUnits() map[string]float64 {
	units := map[string]float64{}
	for prefix, worth := range map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12} {
		for _, name := range []string{"bit", "bit/s", "bits/s", "bps", "b/s"} {
			units[prefix+name] = worth
		}
	}
	return units
}

func (q quantity) parse(what, text string) (float64, error) {
	parts := figure.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return 0, badInput("bad %s %s; write a number from %s with its unit, such as %s", what, quote(text), q.bounds, q.example)
	}
	number, err := parseDecimal(parts[1])
	worth, known := q.units[strings.ToLower(parts[2])]
	switch {
	case thousands.MatchString(parts[1]):
		return 0, badInput("the comma in %s %s can be read in two ways; drop it, or write a point", what, quote(text))
	case bytesPerSecond.MatchString(parts[2]):
		return 0, badInput("%s %s is in bytes; give it in a unit such as that of %s", what, quote(text), q.example)
	case parts[2] == "" && number != 0:
		return 0, badInput("%s %s needs a unit; did you mean %s?", what, quote(text), quote(parts[1]+q.usual))
	case parts[2] != "" && !known:
		return 0, badInput("unknown unit in %s %s; write it as in %s", what, quote(text), q.example)
	case err != nil || number*worth < q.least || number*worth > q.most:
		return 0, badInput("%s %s is out of range; use %s", what, quote(text), q.bounds)
	}
	return number * worth, nil
}

// parseDecimal reads a number with a decimal point or a decimal comma.
func parseDecimal(text string) (float64, error) {
	return strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
}

func (q quantity) duration(what, text string) (time.Duration, error) {
	nanoseconds, err := q.parse(what, text)
	return time.Duration(math.Round(nanoseconds)), err
}

// ParseDelay reads a time such as "5 ms".
func ParseDelay(text string) (time.Duration, error) { return delays.duration("delay", text) }

// ParseLoss reads a percentage such as "0.5%", and returns a share from 0 to 1.
func ParseLoss(text string) (float64, error) {
	percent, err := losses.parse("loss", text)
	return percent / 100, err
}

// ParseRate reads a speed such as "10mbit" or "10 Mbps", and returns bits per second.
func ParseRate(text string) (int64, error) { return parseRate("rate", text) }

func parseRate(what, text string) (int64, error) {
	bits, err := rates.parse(what, text)
	return int64(math.Round(bits)), err
}
