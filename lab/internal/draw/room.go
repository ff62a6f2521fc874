package draw

import "math"

// What it costs to cover something with text.
const (
	lineWeight  = 1
	solidWeight = 12
)

// room knows which parts of a picture are taken, so that text can go where it
// covers least. It is a raster, so the work grows with the picture alone.
type room struct {
	// low and high bound all that has been drawn.
	low, high     point
	pixel         float64
	columns, rows int
	taken         []uint8
}

// border is how far outside the layout the raster reaches.
const border = 200

func newRoom(size point) *room {
	const mostCells = 8e6
	width, height := size.X+2*border, size.Y+2*border
	r := &room{high: size, pixel: max(3, math.Sqrt(width*height/mostCells))}
	r.columns, r.rows = int(width/r.pixel)+1, int(height/r.pixel)+1
	r.taken = make([]uint8, r.columns*r.rows)
	return r
}

func (r *room) cells(middle, size point, visit func(*uint8)) {
	cell := func(at float64, count int) int { return min(max(int((at+border)/r.pixel), 0), count-1) }
	for y := cell(middle.Y-size.Y/2, r.rows); y <= cell(middle.Y+size.Y/2, r.rows); y++ {
		for x := cell(middle.X-size.X/2, r.columns); x <= cell(middle.X+size.X/2, r.columns); x++ {
			visit(&r.taken[y*r.columns+x])
		}
	}
}

func (r *room) take(middle, size point, weight uint8) {
	r.cells(middle, size, func(cell *uint8) { *cell = min(*cell+weight, 100) })
	r.low = point{X: min(r.low.X, middle.X-size.X/2), Y: min(r.low.Y, middle.Y-size.Y/2)}
	r.high = point{X: max(r.high.X, middle.X+size.X/2), Y: max(r.high.Y, middle.Y+size.Y/2)}
}

// choose takes the place where a box covers least. Each candidate must be better
// by reluctance than the one before it.
func (r *room) choose(candidates []point, size point, reluctance int) point {
	best, least := candidates[0], math.MaxInt
	for i, middle := range candidates {
		covered := i * reluctance
		r.cells(middle, size.Plus(point{X: 4, Y: 4}), func(cell *uint8) { covered += int(*cell) })
		if covered < least {
			best, least = middle, covered
		}
	}
	r.take(best, size, solidWeight)
	return best
}
