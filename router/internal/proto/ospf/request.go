package ospf

import (
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// want puts an LSA on the list of those to ask the neighbour for.
func (n *neighbor) want(h wire.LSAHeader) {
	if n.wanted == nil {
		n.wanted = map[wire.Key]wire.LSAHeader{}
	}
	if _, listed := n.wanted[h.Key]; !listed {
		n.wantedOrder = append(n.wantedOrder, h.Key)
	}
	n.wanted[h.Key] = h
	if n.asked == 0 {
		n.requestAt = n.iface.ospf.now
	}
}

// obtained takes an LSA off that list, whichever neighbour it came from.
func (n *neighbor) obtained(key wire.Key) {
	delete(n.wanted, key)
	for n.asked > 0 && !n.wants(n.wantedOrder[0]) {
		n.wantedOrder, n.asked = n.wantedOrder[1:], n.asked-1
	}
	n.continueLoading()
}

func (n *neighbor) wants(key wire.Key) bool {
	_, listed := n.wanted[key]
	return listed
}

// continueLoading asks for more once the last request is answered, and
// completes the adjacency when there is nothing left to ask for (10.9).
func (n *neighbor) continueLoading() {
	switch {
	case len(n.wanted) == 0:
		n.wanted, n.wantedOrder, n.asked, n.requestAt = nil, nil, 0, core.Never
		if n.state == loading {
			n.setState(full, "the databases agree")
		}
	case n.asked == 0:
		n.requestAt = n.iface.ospf.now
	}
}

func (n *neighbor) sendRequest() {
	ifc := n.iface
	n.wantedOrder = slices.DeleteFunc(n.wantedOrder, func(key wire.Key) bool { return !n.wants(key) })
	n.asked = min(len(n.wantedOrder), ifc.room()/wire.RequestLen)
	packet := ifc.begin(wire.TypeRequest)
	for _, key := range n.wantedOrder[:n.asked] {
		packet = wire.AppendRequest(packet, key)
	}
	ifc.send(n.destination(), packet)
	n.requestAt = ifc.ospf.now + ifc.timers.Retransmit
}

// receiveRequest sends the LSAs that the neighbour asks for (10.7).
func (n *neighbor) receiveRequest(body []byte) error {
	keys, err := n.iface.ospf.format.ParseRequest(body)
	if err != nil {
		return err
	}
	var asked core.Set[slot]
	for _, key := range keys {
		s, e := n.iface.databaseOf(key.Type).find(key)
		if e.lsa == nil {
			n.startExchange("it asked for an LSA that we do not have")
			return nil
		}
		asked.Add(s)
	}
	n.iface.sendUpdates(n.destination(), &asked)
	return nil
}
