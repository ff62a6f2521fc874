package daemon

import (
	"errors"
	"net"
	"time"
)

// Dialer connects to one of a node's Unix sockets, by the path that the daemon usually gives it.
type Dialer func(path string) (net.Conn, error)

// ErrNotRunning is the error of a Dialer when nothing listens.
var ErrNotRunning = errors.New("the daemon is not running")

// UsualRIPTimeout is the timeout of RFC 2453, for a daemon that does not tell its own.
const UsualRIPTimeout = 180 * time.Second
