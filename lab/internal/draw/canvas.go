package draw

import "math"

// The penalties for putting text over a line, and over a node or other text.
const (
	lineWeight  = 1
	solidWeight = 12
)

// canvas records which parts of a picture are occupied, so that text can go where it
// hides the least. It is a grid of cells, so a search does not get slower as more is
// drawn.
type canvas struct {
	// low and high are the corners of the box around everything that has been drawn.
	low, high     point
	cellSize      float64
	columns, rows int
	occupied      []uint8
}

// gridMargin is how far the grid extends beyond the layout, in pixels.
const gridMargin = 200

func newCanvas(size point) *canvas {
	const maxCells = 8e6
	width, height := size.X+2*gridMargin, size.Y+2*gridMargin
	c := &canvas{high: size, cellSize: max(3, math.Sqrt(width*height/maxCells))}
	c.columns, c.rows = int(width/c.cellSize)+1, int(height/c.cellSize)+1
	c.occupied = make([]uint8, c.columns*c.rows)
	return c
}

// cells visits the cells under a box.
func (c *canvas) cells(middle, size point, visit func(*uint8)) {
	cell := func(at float64, count int) int { return min(max(int((at+gridMargin)/c.cellSize), 0), count-1) }
	for y := cell(middle.Y-size.Y/2, c.rows); y <= cell(middle.Y+size.Y/2, c.rows); y++ {
		for x := cell(middle.X-size.X/2, c.columns); x <= cell(middle.X+size.X/2, c.columns); x++ {
			visit(&c.occupied[y*c.columns+x])
		}
	}
}

// occupy records that a box has been drawn on.
func (c *canvas) occupy(middle, size point, weight uint8) {
	c.cells(middle, size, func(cell *uint8) { *cell = min(*cell+weight, 100) })
	c.low = point{X: min(c.low.X, middle.X-size.X/2), Y: min(c.low.Y, middle.Y-size.Y/2)}
	c.high = point{X: max(c.high.X, middle.X+size.X/2), Y: max(c.high.Y, middle.Y+size.Y/2)}
}

// choose occupies and returns the candidate position where a box hides the least. It
// prefers earlier candidates: each step down the list adds the penalty.
func (c *canvas) choose(candidates []point, size point, penalty int) point {
	best, least := candidates[0], math.MaxInt
	for i, middle := range candidates {
		covered := i * penalty
		c.cells(middle, size.Plus(point{X: 4, Y: 4}), func(cell *uint8) { covered += int(*cell) })
		if covered < least {
			best, least = middle, covered
		}
	}
	c.occupy(best, size, solidWeight)
	return best
}
