package container

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/exit"
)

// Each connection to init carries one request and its reply. If the request starts a program, the client
// may then send signals, and init sends the program's wait status at the end.
type (
	request struct {
		Write  []File   `json:",omitempty"`
		Read   string   `json:",omitempty"`
		Mounts []Mount  `json:",omitempty"`
		Start  *Program `json:",omitempty"`
		// End is sent to all processes, except those of programs that are marked Visitor.
		End syscall.Signal `json:",omitempty"`
	}
	reply struct {
		Error   string      `json:",omitempty"`
		Status  exit.Status `json:",omitempty"`
		Missing bool        `json:",omitempty"`
		Data    []byte      `json:",omitempty"`
	}
	signalRequest struct {
		Signal syscall.Signal
		Group  bool
	}
)

// Program describes a process to start in a container. It runs as the container's root, in a session of its own.
type Program struct {
	// Argv[0] is looked up on the container's PATH.
	Argv []string
	// Dir is the working directory. If the container has no such directory, it is Home.
	Dir string
	// Env is added to the container's environment.
	Env []string
	// Mounts are made for this program only.
	Mounts []Mount
	// Visitor marks a user's own command, which EndAll leaves running.
	Visitor bool
	// Terminal tells which of the three standard streams are to be a new terminal, of the size Window.
	Terminal [3]bool
	Window   unix.Winsize
}

// The statuses with which shells report that a program did not run, or was ended by a signal.
const (
	CannotRun  exit.Status = 126
	NotFound   exit.Status = 127
	signalBase             = 128
)

// ShellStatus returns the exit status that a shell would report for a process.
func ShellStatus(status syscall.WaitStatus) int {
	if status.Signaled() {
		return signalBase + int(status.Signal())
	}
	return status.ExitStatus()
}

// Describe says how a process ended, in the words of package os.
func Describe(status syscall.WaitStatus) string {
	if status.Signaled() {
		return "signal: " + status.Signal().String()
	}
	return fmt.Sprint("exit status ", status.ExitStatus())
}

// Client talks to the init of a container. Any process of the lab's user may have one.
type Client struct{ dir, node string }

// Find returns a client for a node's container, if it has one.
func Find(labDir, node string) (c Client, ok bool) {
	c = Client{dir: socketDir(labDir), node: node}
	return c, unix.Access(filepath.Join(c.dir, c.socketName()), unix.F_OK) == nil
}

// socketName is short for any node, because the path of a socket is limited to 107 bytes.
func (c Client) socketName() string { return fmt.Sprintf("%.12x.sock", sha256.Sum256([]byte(c.node))) }

// atSocket calls f with an address for init's socket. It works however long the path of the lab's directory is.
func (c Client) atSocket(f func(*net.UnixAddr) error) error {
	dir, err := os.Open(c.dir)
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	return f(&net.UnixAddr{Net: "unix", Name: fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), c.socketName())})
}

// connection carries messages in JSON. The first in each direction comes with file descriptors.
type connection struct {
	*net.UnixConn
	in *json.Decoder
}

func newConnection(conn *net.UnixConn) connection { return connection{conn, json.NewDecoder(conn)} }

func (c connection) send(message any) error { return json.NewEncoder(c).Encode(message) }

func (c connection) sendFirst(message any, fds []int) error {
	if _, _, err := c.WriteMsgUnix([]byte{0}, unix.UnixRights(fds...), nil); err != nil {
		return err
	}
	return c.send(message)
}

func (c connection) receiveFirst(message any) (fds []int, err error) {
	const maxFDs = 3
	control := make([]byte, unix.CmsgSpace(4*maxFDs))
	_, size, _, _, err := c.ReadMsgUnix(make([]byte, 1), control)
	if err != nil {
		return nil, err
	}
	if parts, _ := unix.ParseSocketControlMessage(control[:size]); len(parts) > 0 {
		fds, _ = unix.ParseUnixRights(&parts[0])
	}
	return fds, c.in.Decode(message)
}

func closeAll(fds []int) {
	for _, fd := range fds {
		_ = unix.Close(fd)
	}
}

// ask sends a request. The caller must close the connection and the descriptors, unless there is an error.
func (c Client) ask(req request, files []int) (conn connection, r reply, fds []int, err error) {
	err = c.atSocket(func(addr *net.UnixAddr) error {
		socket, err := net.DialUnix("unix", nil, addr)
		conn = newConnection(socket)
		return err
	})
	if err != nil {
		return conn, r, nil, fmt.Errorf("the processes of node %s have all been killed; take the lab down and start it again", c.node)
	}
	if err = conn.sendFirst(req, files); err == nil {
		fds, err = conn.receiveFirst(&r)
	}
	switch {
	case err != nil:
		err = fmt.Errorf("node %s does not answer: %w", c.node, err)
	case r.Missing:
		err = &fs.PathError{Op: "open", Path: req.Read, Err: fs.ErrNotExist}
	case r.Error != "":
		err = exit.Errorf(r.Status, "%s", r.Error)
	}
	if err != nil {
		_ = conn.Close()
	}
	return conn, r, fds, err
}

// call is ask for a request that starts no program.
func (c Client) call(req request) (reply, error) {
	conn, r, _, err := c.ask(req, nil)
	if err != nil {
		return r, err
	}
	return r, conn.Close()
}

// Mount makes mounts for all the container's programs.
func (c Client) Mount(mounts []Mount) error {
	_, err := c.call(request{Mounts: mounts})
	return err
}

// EndAll sends a signal to every process except visitors, and returns once they are gone. It kills those
// that take too long.
func (c Client) EndAll(signal syscall.Signal) error {
	_, err := c.call(request{End: signal})
	return err
}

// Process is a program that runs in a container.
type Process struct {
	// PID is the process's number on the host. It is not positive if the process ended at once.
	PID  int
	conn connection
	// terminal is the master side of the program's terminal, or nil.
	terminal *os.File
}

// Start starts a program with the given standard input, output and error. A nil file stands for /dev/null.
// If the program cannot run, the error has the status NotFound or CannotRun. The caller must call Wait.
func (c Client) Start(p Program, streams [3]*os.File) (*Process, error) {
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	defer func() { _ = null.Close() }()
	var files []int
	for i, stream := range streams {
		if stream == nil || p.Terminal[i] {
			stream = null
		}
		if err := shareStream(stream); err != nil {
			return nil, err
		}
		files = append(files, int(stream.Fd()))
	}
	conn, _, fds, err := c.ask(request{Start: &p}, files)
	if err != nil {
		return nil, err
	}
	started := &Process{conn: conn}
	if len(fds) > 1 {
		_ = unix.SetNonblock(fds[1], true) // so that reads can have deadlines
		started.terminal = os.NewFile(uintptr(fds[1]), "terminal")
	}
	if len(fds) > 0 {
		// The kernel describes a pidfd with the number that the process has for the reader.
		info, _ := os.ReadFile(fmt.Sprintf("/proc/self/fdinfo/%d", fds[0]))
		_, rest, _ := strings.Cut(string(info), "\nPid:")
		_, _ = fmt.Sscan(rest, &started.PID)
		closeAll(fds[:1])
	}
	return started, nil
}

// StartPiped is Start with no input, and with both kinds of output in one pipe. The caller must close that.
func (c Client) StartPiped(p Program) (*Process, *os.File, error) {
	output, input, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = input.Close() }()
	process, err := c.Start(p, [3]*os.File{nil, input, input})
	if err != nil {
		_ = output.Close()
	}
	return process, output, err
}

// AwaitOutput waits until the output of a program that has ended has been read. It gives up soon, because
// a process that the program left in the background may keep the output open.
func AwaitOutput(read <-chan struct{}) {
	select {
	case <-read:
	case <-time.After(200 * time.Millisecond):
	}
}

// shareStream prepares one of a program's standard streams.
func shareStream(stream *os.File) error {
	var stat unix.Stat_t
	var system unix.Statfs_t
	if err := errors.Join(unix.Fstat(int(stream.Fd()), &stat), unix.Fstatfs(int(stream.Fd()), &system)); err != nil {
		return err
	}
	if stat.Mode&unix.S_IFMT == unix.S_IFDIR {
		return exit.Errorf(exit.BadInput, "a folder cannot be the input of a program in a node")
	}
	// Scripts write to /dev/stderr, which opens the pipe again. A pipe has no path, so this admits nobody else.
	if system.Type == unix.PIPEFS_MAGIC {
		_ = stream.Chmod(0o666)
	}
	return nil
}

// Signal sends a signal to the process, or with group to its process group. It fails if Wait has returned.
func (p *Process) Signal(signal syscall.Signal, group bool) error {
	return p.conn.send(signalRequest{signal, group})
}

// Wait returns once the process has ended. If the whole container ends, the process was killed.
func (p *Process) Wait() syscall.WaitStatus {
	status := syscall.WaitStatus(syscall.SIGKILL)
	_ = p.conn.in.Decode(&status)
	_ = p.conn.Close()
	return status
}
