// Package netconf is a router's NETCONF server (RFC 6241) over SSH (RFC 6242).
//
// ssh.go lets clients in, framing.go cuts their bytes into messages, and
// element.go parses those. session.go and operations.go answer them. filter.go
// selects from a tree and edit.go changes one; model.go maps the trees of
// routelab.yang to and from the router.
package netconf

import (
	"io"
	"sync"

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
	// Configure applies what change makes of the settings, whole or not at all.
	Configure(change func(*engine.Settings) error) error
	Interfaces() ([]backend.Interface, error)
	Routes() (engine.Routes, error)
}

// Server holds the sessions of one router.
type Server struct {
	router Router

	// mu is held throughout an operation, so that no edit slips past a lock.
	mu       sync.Mutex
	sessions map[int]*session
	lastID   int
	// holder has locked the running configuration, or is nil.
	holder *session
}

// NewServer returns a server that has no sessions yet.
func NewServer(r Router) *Server { return &Server{router: r, sessions: map[int]*session{}} }

// open returns nil if there are too many sessions.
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

// forget ends a session's rights, its lock among them. The caller holds mu.
func (s *Server) forget(ended *session) {
	delete(s.sessions, ended.id)
	if s.holder == ended {
		s.holder = nil
	}
}
