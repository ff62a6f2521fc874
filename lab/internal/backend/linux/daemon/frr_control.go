package daemon

import (
	"bufio"
	"fmt"
	"io"
	"strings"
)

// ask sends commands to one of FRR's processes as vtysh does, and returns the reply to the last.
func (f frr) ask(process string, commands ...string) (reply string, err error) {
	conn, err := dial(f.dir, process+".vty")
	if err != nil {
		return "", fmt.Errorf("reaching %s: %w", process, err)
	}
	defer func() { _ = conn.Close() }()
	in := bufio.NewReader(conn)
	for _, command := range append([]string{"enable"}, commands...) {
		if _, err = io.WriteString(conn, command+"\x00"); err == nil {
			reply, err = frrReply(in)
		}
		if err != nil {
			return "", fmt.Errorf("telling %s %q: %w", process, command, err)
		}
	}
	return reply, nil
}

// frrReply reads one reply: its text, three NULs, and a status that is 0 for success.
func frrReply(in *bufio.Reader) (string, error) {
	text, err := in.ReadString(0)
	if err != nil {
		return "", err
	}
	var rest [3]byte
	if _, err := io.ReadFull(in, rest[:]); err != nil {
		return "", err
	}
	if text = strings.TrimSuffix(text, "\x00"); rest[2] != 0 {
		return "", fmt.Errorf("it says: %s", strings.TrimSpace(text))
	}
	return text, nil
}
