package netconf

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
)

const endOfMessage = "]]>]]>"

var (
	errTooBig  = errors.New("the message is too long")
	errFraming = errors.New("a chunk must begin with a line such as #42, and a message end with the line ##")
)

// framer reads and writes whole messages (RFC 6242, 4). It ends each with a
// marker, until both sides have said that they can send chunks.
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

// readHello takes a hello in chunks too, which RFC 6242 does not allow: ncclient
// sends one when ours overtakes its own. No XML document begins as a chunk does.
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

// readChunkSize returns 0 at the end of a message. It forgives blank lines,
// which somebody who types a session by hand cannot avoid.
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
