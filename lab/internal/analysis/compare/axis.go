package compare

import (
	"math"
	"strconv"
)

// axis is a logarithmic scale, on which growth as any power of the size is a straight line.
type axis struct {
	least, most float64
	// from and to are where least and most are drawn.
	from, to float64
}

func (a axis) place(value float64) float64 {
	return a.from + (a.to-a.from)*math.Log(value/a.least)/math.Log(a.most/a.least)
}

// decades returns the powers of ten that enclose the positive values: two at least.
func decades(values []float64) []float64 {
	least, most := math.Inf(1), 0.0
	for _, v := range values {
		if v > 0 {
			least, most = min(least, v), max(most, v)
		}
	}
	if most == 0 {
		return []float64{1, 10}
	}
	var powers []float64
	for e := int(math.Floor(math.Log10(least))); len(powers) < 2 || powers[len(powers)-1] < most; e++ {
		powers = append(powers, math.Pow10(e))
	}
	return powers
}

// scaled writes a power of ten in the largest that fits of units a thousand apart.
func scaled(units ...string) func(float64) string {
	return func(value float64) string {
		unit := 0
		for ; value >= 1000 && unit < len(units)-1; unit++ {
			value /= 1000
		}
		return strconv.FormatFloat(value, 'f', -1, 64) + units[unit]
	}
}
