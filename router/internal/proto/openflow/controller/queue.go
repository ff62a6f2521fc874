package controller

// queue is a binary heap of vertices, nearest first. Each item is a distance
// and a vertex in one number, which container/heap would put on Go's heap.
type queue []uint64

func (q *queue) push(distance uint32, vertex int) {
	h := append(*q, uint64(distance)<<32|uint64(vertex))
	for i := len(h) - 1; i > 0 && h[i] < h[(i-1)/2]; i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
	*q = h
}

func (q *queue) pop() (distance uint32, vertex int) {
	h := *q
	first := h[0]
	h[0], h = h[len(h)-1], h[:len(h)-1]
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1] < h[child] {
			child++
		}
		if h[i] <= h[child] {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	*q = h
	return uint32(first >> 32), int(uint32(first))
}
