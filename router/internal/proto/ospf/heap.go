package ospf

// heap is a binary heap of the vertices that Dijkstra's algorithm has reached
// but not settled. It is written out because container/heap allocates on each
// push, and this is the router's hottest loop.
type heap struct {
	items  []heapItem
	pushes uint32
}

type heapItem struct {
	rank   uint64
	vertex vertex
}

func (h *heap) len() int { return len(h.items) }

// push queues a vertex. Among equal costs a LAN comes first, so that all equal
// paths across it are found (16.1 step 3); then the vertex improved last, which
// gives the order in Kurose and Ross's tables.
func (h *heap) push(v vertex, cost uint32, lan bool) {
	if len(h.items) == 0 {
		h.pushes = 0
	}
	h.pushes++
	item := heapItem{rank: uint64(cost)<<32 | uint64(^h.pushes), vertex: v}
	if lan {
		item.rank &^= 1 << 31
	}
	at := len(h.items)
	h.items = append(h.items, item)
	for ; at > 0 && item.rank < h.items[(at-1)/2].rank; at = (at - 1) / 2 {
		h.items[at] = h.items[(at-1)/2]
	}
	h.items[at] = item
}

// pop removes the first vertex.
func (h *heap) pop() vertex {
	first, size := h.items[0], len(h.items)-1
	last, at := h.items[size], 0
	for child := 1; child < size; at, child = child, 2*child+1 {
		if child+1 < size && h.items[child+1].rank < h.items[child].rank {
			child++
		}
		if last.rank <= h.items[child].rank {
			break
		}
		h.items[at] = h.items[child]
	}
	h.items[at] = last
	h.items = h.items[:size]
	return first.vertex
}
