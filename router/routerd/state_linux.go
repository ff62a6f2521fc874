package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"routelab/router"
)

// socket has an abstract name. That belongs to the network namespace, as the
// routes do, and goes with its process, so a crash leaves nothing in the way.
var socket = &net.UnixAddr{Net: "unix", Name: "@routerd"}

func claimNamespace() (*net.UnixListener, error) {
	listener, err := net.ListenUnix("unix", socket)
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, errors.New("another routerd is running in this network namespace; stop it, or send it SIGHUP to reload")
	}
	return listener, err
}

// serveState writes a snapshot to each caller who is root or this process's user.
func serveState(listener *net.UnixListener, host *router.Host) {
	for {
		conn, err := listener.AcceptUnix()
		if err != nil {
			return
		}
		if trusted(conn) {
			state, _ := host.State(routerName) // it fails only when the router has stopped
			encoder := json.NewEncoder(conn)
			encoder.SetIndent("", "  ")
			_ = conn.SetWriteDeadline(time.Now().Add(10 * time.Second))
			_ = encoder.Encode(state) // the caller may have left
		}
		_ = conn.Close()
	}
}

func trusted(conn *net.UnixConn) (ok bool) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
			ok = err == nil && (peer.Uid == 0 || int(peer.Uid) == os.Geteuid())
		})
	}
	return ok
}

func printState(to io.Writer) error {
	conn, err := net.DialUnix("unix", nil, socket)
	if err != nil {
		return fmt.Errorf("no routerd is running in this network namespace (%w)", err)
	}
	defer func() { _ = conn.Close() }()
	state, err := io.ReadAll(conn)
	if err == nil && len(state) == 0 {
		return errors.New("routerd answers only root and its own user; try sudo")
	}
	_, failure := to.Write(state)
	return errors.Join(err, failure)
}
