package netconf

import (
	"errors"
	"io"
	"slices"
)

const (
	baseNamespace       = "urn:ietf:params:xml:ns:netconf:base:1.0"
	monitoringNamespace = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"

	base10 = "urn:ietf:params:netconf:base:1.0"
	base11 = "urn:ietf:params:netconf:base:1.1"
)

func capabilities() *element {
	list := branch("capabilities")
	for _, uri := range []string{
		base10, base11,
		"urn:ietf:params:netconf:capability:writable-running:1.0",
		"urn:ietf:params:netconf:capability:rollback-on-error:1.0",
		monitoringNamespace + "?module=ietf-netconf-monitoring&revision=2010-10-04",
		moduleNamespace + "?module=" + moduleName + "&revision=" + moduleRevision,
	} {
		list.add(leaf("capability", uri))
	}
	return list
}

// session is one client's conversation.
type session struct {
	*Server
	*framer
	id     int
	stream io.Closer
}

// run talks to the client. It returns nil if the session ends in good order.
func (s *session) run() error {
	if err := s.greet(); err != nil {
		return err
	}
	for {
		message, err := s.read()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, errTooBig):
			return errors.Join(err, s.write(failure(nil, refuse(inRPC, "too-big", "a message may have %d bytes", maxMessage))))
		case errors.Is(err, errFraming):
			return errors.Join(err, s.write(failure(nil, s.malformed(err))))
		case err != nil:
			return err
		}
		reply, more := s.answer(message)
		if reply == nil {
			return errors.New("the session was killed, or its router has ended")
		}
		if err := s.write(reply); err != nil || !more {
			return err
		}
	}
}

func (s *session) close() {
	s.mu.Lock()
	s.forget(s)
	s.mu.Unlock()
	_ = s.stream.Close()
}

// greet exchanges capabilities, which decide the framing (8.1).
func (s *session) greet() error {
	if err := s.write(branch("hello", capabilities(), leaf("session-id", s.id)).in(baseNamespace).document()); err != nil {
		return err
	}
	message, err := s.readHello()
	if err != nil {
		return err
	}
	hello, err := parse(message)
	if err != nil || hello.name.Local != "hello" || !isBase(hello.name) || hello.child("capabilities") == nil || hello.child("session-id") != nil {
		return errors.New("the client's first message is not a hello")
	}
	offers := func(uri string) bool {
		return slices.ContainsFunc(hello.child("capabilities").children, func(e *element) bool { return e.text == uri })
	}
	if s.chunked = offers(base11); !s.chunked && !offers(base10) {
		return errors.New("the client speaks no version of NETCONF that we do")
	}
	return nil
}

// answer returns the reply to a message, if it gets one, and whether the session goes on.
func (s *session) answer(message []byte) (reply []byte, more bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sessions[s.id] == nil || !s.router.Running() {
		return nil, false
	}
	rpc, err := parse(message)
	if err != nil {
		return failure(nil, s.malformed(err)), true
	}
	result, err := s.call(rpc)
	if err != nil {
		return failure(rpc, err), true
	}
	return replyTo(rpc, result), s.sessions[s.id] != nil
}

// malformed minds that the tag made for this may not be sent to a client of version 1.0.
func (s *session) malformed(err error) error {
	if s.chunked {
		return refuse(inRPC, "malformed-message", "%v", err)
	}
	return refuse(inRPC, "operation-failed", "%v", err)
}

// replyTo repeats the request's attributes, its message-id among them (4.2).
func replyTo(rpc, content *element) []byte {
	reply := branch("rpc-reply", content).in(baseNamespace)
	if rpc != nil {
		reply.attrs = rpc.attrs
	}
	return reply.document()
}

func failure(rpc *element, err error) []byte { return replyTo(rpc, errorElement(err)) }
