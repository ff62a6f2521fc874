package daemon

import (
	"fmt"
	"net"
	"os"
	"time"
)

// answerLimit is how long a daemon may take to start, or to answer a question.
const answerLimit = 60 * time.Second

// dial connects to a socket in a directory whose own path may be too long for an address.
func dial(dir, socket string) (net.Conn, error) {
	held, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer func() { _ = held.Close() }()
	conn, err := net.Dial("unix", fmt.Sprintf("/proc/self/fd/%d/%s", held.Fd(), socket))
	if err != nil {
		return nil, err
	}
	return conn, conn.SetDeadline(time.Now().Add(answerLimit))
}
