package netconf

import (
	"errors"
	"net"
	"time"

	"golang.org/x/crypto/ssh"
)

const (
	// loginTime is how long a client may take to prove that it has the key.
	loginTime = 10 * time.Second
	// pulse is how often a connection looks whether its router still runs.
	pulse = 100 * time.Millisecond
)

// Serve accepts connections until the listener is closed.
func (s *Server) Serve(listener net.Listener, config *ssh.ServerConfig) {
	slots := make(chan struct{}, maxSessions)
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // out of files, which may pass
			time.Sleep(pulse)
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
	_ = conn.SetDeadline(time.Now().Add(loginTime))
	_, channels, requests, err := ssh.NewServerConn(conn, config)
	if err != nil {
		return
	}
	_ = conn.SetDeadline(time.Time{})
	go ssh.DiscardRequests(requests)
	ticker := time.NewTicker(pulse)
	defer ticker.Stop()
	for s.router.Running() {
		select {
		case offer, ok := <-channels:
			if !ok {
				return
			}
			s.serveChannel(offer)
		case <-ticker.C:
		}
	}
}

// serveChannel offers the subsystem netconf and nothing else: no shell, command or tunnel.
func (s *Server) serveChannel(offer ssh.NewChannel) {
	if offer.ChannelType() != "session" {
		_ = offer.Reject(ssh.Prohibited, "this server speaks NETCONF alone")
		return
	}
	channel, requests, err := offer.Accept()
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
