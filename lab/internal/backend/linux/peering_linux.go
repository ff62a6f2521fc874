package linux

import (
	"errors"
	"io/fs"
	"net"
	"path/filepath"
	"syscall"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/backend/linux/daemon"
	"routelab/lab/internal/protocols"
)

var _ backend.PeeringReader = (*Network)(nil)

// peeringTimeout is how long a daemon may take to answer one question about its neighbours.
const peeringTimeout = 5 * time.Second

// Peering implements backend.PeeringReader.
func (n *Network) Peering(node int) (peering backend.Peering, err error) {
	if err := n.checkNode(node); err != nil {
		return peering, err
	}
	dial := func(path string) (conn net.Conn, err error) {
		if c := n.containers.byNode[node]; c != nil {
			conn, err = c.Dial(path)
		} else {
			conn, err = daemon.Dial(n.routers.daemons.Dir(node), filepath.Base(path))
		}
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) {
			return nil, daemon.ErrNotRunning
		} else if err != nil {
			return nil, err
		}
		return conn, conn.SetDeadline(time.Now().Add(peeringTimeout))
	}
	for _, kind := range []protocols.DaemonKind{protocols.FRR, protocols.BIRD} {
		err = errors.Join(err, drivers[kind].Peering(dial, &peering))
	}
	return peering, err
}
