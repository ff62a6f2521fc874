// Package netconf is a router's NETCONF server (RFC 6241) over SSH (RFC 6242). Section
// numbers in comments refer to RFC 6241.
//
// server.go accepts SSH connections. session.go splits a session into messages, and
// operations.go answers them. tree.go parses, writes and filters XML trees, and edit.go
// applies an edit-config to one. model.go converts between the router's settings and the
// trees that routelab.yang defines.
package netconf

import (
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend"
	"routelab/lab/internal/engine"
)

// Port is the TCP port of NETCONF over SSH.
const Port = 830

// The limits on what a client may ask of one router.
const (
	maxSessions = 16
	maxMessage  = 256 << 10
	maxElements = 10_000
	maxDepth    = 32
)

// Router is what a server manages.
type Router interface {
	Running() bool
	Settings() engine.Settings
	// Configure calls change on the settings, and then applies all of the changes or
	// none.
	Configure(change func(*engine.Settings) error) error
	Interfaces() ([]backend.Interface, error)
	Routes() (api.Routes, error)
}

// Server holds the sessions of one router.
type Server struct {
	router Router

	// mu is held for the whole of an operation, so that another session cannot take the
	// NETCONF lock in the middle of an edit.
	mu       sync.Mutex
	sessions map[int]*session
	lastID   int
	// lockHolder is the session that has locked the running configuration, or nil.
	lockHolder *session
}

// NewServer returns a server that has no sessions yet.
func NewServer(r Router) *Server { return &Server{router: r, sessions: map[int]*session{}} }

// open starts a session on a stream. It returns nil if there are too many sessions.
func (s *Server) open(stream io.ReadWriteCloser) *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.sessions) >= maxSessions {
		return nil
	}
	s.lastID++
	s.sessions[s.lastID] = &session{Server: s, id: s.lastID, stream: stream, framer: newFramer(stream)}
	return s.sessions[s.lastID]
}

// removeSession removes a session and releases its lock. The caller holds mu.
func (s *Server) removeSession(ended *session) {
	delete(s.sessions, ended.id)
	if s.lockHolder == ended {
		s.lockHolder = nil
	}
}

const (
	// loginTimeout is how long a client may take to authenticate.
	loginTimeout = 10 * time.Second
	// pollInterval is how often a connection checks that its router is still running.
	pollInterval = 100 * time.Millisecond
)

// Serve accepts connections until the listener is closed.
func (s *Server) Serve(listener net.Listener, config *ssh.ServerConfig) {
	slots := make(chan struct{}, maxSessions)
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // too many open files, which may be temporary
			time.Sleep(pollInterval)
			continue
		}
		if len(slots) == cap(slots) || !s.router.Running() {
			_ = conn.Close()
			continue
		}
		slots <- struct{}{}
		go func() {
			s.serveConn(conn, config)
			<-slots
		}()
	}
}

func (s *Server) serveConn(conn net.Conn, config *ssh.ServerConfig) {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(loginTimeout))
	_, channels, requests, err := ssh.NewServerConn(conn, config)
	if err != nil {
		return
	}
	_ = conn.SetDeadline(time.Time{})
	go ssh.DiscardRequests(requests)
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for s.router.Running() {
		select {
		case newChannel, ok := <-channels:
			if !ok {
				return
			}
			s.serveChannel(newChannel)
		case <-ticker.C:
		}
	}
}

// serveChannel serves only the netconf subsystem. It rejects shells, commands and
// tunnels.
func (s *Server) serveChannel(newChannel ssh.NewChannel) {
	if newChannel.ChannelType() != "session" {
		_ = newChannel.Reject(ssh.Prohibited, "this server supports only NETCONF")
		return
	}
	channel, requests, err := newChannel.Accept()
	if err != nil {
		return
	}
	session := s.open(channel)
	if session == nil {
		_ = channel.Close()
		go ssh.DiscardRequests(requests)
		return
	}
	go func() {
		defer session.close()
		if !awaitSubsystem(requests) {
			return
		}
		go ssh.DiscardRequests(requests)
		var exit struct{ Status uint32 }
		if session.run() != nil {
			exit.Status = 1
		}
		_, _ = channel.SendRequest("exit-status", false, ssh.Marshal(exit))
	}()
}

func awaitSubsystem(requests <-chan *ssh.Request) bool {
	for request := range requests {
		var subsystem struct{ Name string }
		ok := request.Type == "subsystem" && ssh.Unmarshal(request.Payload, &subsystem) == nil && subsystem.Name == "netconf"
		if _ = request.Reply(ok, nil); ok {
			return true
		}
	}
	return false
}
