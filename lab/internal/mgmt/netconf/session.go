package netconf

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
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

// session is one client's NETCONF session.
type session struct {
	*Server
	*framer
	id     int
	stream io.Closer
}

// run answers the client's requests. It returns nil if the session ends normally.
func (s *session) run() error {
	if err := s.exchangeHellos(); err != nil {
		return err
	}
	for {
		message, err := s.read()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, errTooBig):
			return errors.Join(err, s.write(failure(nil, newRPCError(inRPC, "too-big", "a message may have at most %d bytes", maxMessage))))
		case errors.Is(err, errFraming):
			return errors.Join(err, s.write(failure(nil, s.malformed(err))))
		case err != nil:
			return err
		}
		reply, more := s.answer(message)
		if reply == nil {
			return errors.New("the session was killed, or its router has stopped")
		}
		if err := s.write(reply); err != nil || !more {
			return err
		}
	}
}

func (s *session) close() {
	s.mu.Lock()
	s.removeSession(s)
	s.mu.Unlock()
	_ = s.stream.Close()
}

// exchangeHellos exchanges capabilities, which decide the framing (8.1).
func (s *session) exchangeHellos() error {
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
		return errors.New("the client supports neither NETCONF 1.0 nor 1.1")
	}
	return nil
}

// answer returns the reply to a message, and whether the session continues. The reply is
// nil if the session was killed or the router has stopped.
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

// malformed returns the error for a message that cannot be parsed. The tag
// malformed-message must not be sent to a NETCONF 1.0 client.
func (s *session) malformed(err error) error {
	if s.chunked {
		return newRPCError(inRPC, "malformed-message", "%v", err)
	}
	return newRPCError(inRPC, "operation-failed", "%v", err)
}

// replyTo builds a reply. It repeats the request's attributes, including the message-id
// (4.2).
func replyTo(rpc, content *element) []byte {
	reply := branch("rpc-reply", content).in(baseNamespace)
	if rpc != nil {
		reply.attrs = rpc.attrs
	}
	return reply.document()
}

func failure(rpc *element, err error) []byte { return replyTo(rpc, errorElement(err)) }

const endOfMessage = "]]>]]>"

var (
	errTooBig  = errors.New("the message is too long")
	errFraming = errors.New("a chunk must begin with a line such as #42, and a message end with the line ##")
)

// framer reads and writes whole messages (RFC 6242, 4). It uses the end-of-message
// marker until both sides have announced NETCONF 1.1, and chunks after that.
type framer struct {
	in      *bufio.Reader
	out     io.Writer
	chunked bool
}

func newFramer(stream io.ReadWriter) *framer {
	return &framer{in: bufio.NewReader(stream), out: stream}
}

func (f *framer) write(message []byte) (err error) {
	if f.chunked {
		_, err = fmt.Fprintf(f.out, "\n#%d\n%s\n##\n", len(message), message)
	} else {
		_, err = fmt.Fprintf(f.out, "%s%s", message, endOfMessage)
	}
	return err
}

func (f *framer) read() ([]byte, error) {
	if f.chunked {
		return f.readChunks()
	}
	var message []byte
	for len(message) < maxMessage+len(endOfMessage) {
		b, err := f.in.ReadByte()
		if err != nil {
			return nil, err
		}
		if message = append(message, b); bytes.HasSuffix(message, []byte(endOfMessage)) {
			return message[:len(message)-len(endOfMessage)], nil
		}
	}
	return nil, errTooBig
}

// readHello reads the client's hello. It also accepts a hello in chunks, which RFC 6242
// does not allow, because ncclient sends one if the server's hello arrives first. An XML
// document cannot start like a chunk, so the two cannot be confused.
func (f *framer) readHello() ([]byte, error) {
	if start, _ := f.in.Peek(2); string(start) == "\n#" {
		return f.readChunks()
	}
	return f.read()
}

func (f *framer) readChunks() ([]byte, error) {
	var message bytes.Buffer
	for {
		switch size, err := f.readChunkSize(); {
		case err != nil:
			return nil, err
		case size == 0:
			return message.Bytes(), nil
		case size > int64(maxMessage-message.Len()):
			return nil, errTooBig
		default:
			if _, err := io.CopyN(&message, f.in, size); err != nil {
				return nil, err
			}
		}
	}
}

// readChunkSize returns 0 at the end of a message. It skips blank lines, which are hard
// to avoid when typing a session by hand.
func (f *framer) readChunkSize() (int64, error) {
	const longest = 32
	var line []byte
	for range longest {
		b, err := f.in.ReadByte()
		switch {
		case err != nil:
			return 0, err
		case b == '\n' && len(line) > 0:
			return parseChunkSize(string(line[1:]))
		case b != '\n':
			if line = append(line, b); line[0] != '#' {
				return 0, errFraming
			}
		}
	}
	return 0, errFraming
}

func parseChunkSize(text string) (int64, error) {
	if text == "#" {
		return 0, nil
	}
	size, err := strconv.ParseUint(text, 10, 32)
	if err != nil || text[0] == '0' {
		return 0, errFraming
	}
	return int64(size), nil
}
