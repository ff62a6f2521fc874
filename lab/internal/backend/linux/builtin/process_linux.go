package builtin

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

var (
	errEnded  = errors.New("the router's process has ended")
	errSilent = errors.New("the router's process does not answer")
)

// process is the supervisor's side of one child. Only kill and ended may be used concurrently.
type process struct {
	cmd  *exec.Cmd
	conn *os.File
	out  *gob.Encoder
	// asked is the ID of the last request, and overdue says that it is still unanswered.
	asked   uint64
	overdue bool
	replies chan reply
	// done is closed once the child is gone and its last words are in the journal.
	done chan struct{}
}

// spawn starts a child. The title shows in ps. What the child writes to its
// standard error, such as a panic, is logged under the given node.
func spawn(title []string, node int, log func(logLine)) (*process, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, os.NewSyscallError("socketpair", err)
	}
	ours, theirs := os.NewFile(uintptr(fds[0]), "router"), os.NewFile(uintptr(fds[1]), "supervisor")
	defer func() { _ = theirs.Close() }()
	cmd := &exec.Cmd{
		Path:       "/proc/self/exe",
		Args:       append([]string{"lab", hiddenArg}, title...),
		Env:        append(os.Environ(), "GOMAXPROCS=2"),
		ExtraFiles: []*os.File{theirs},
		Stderr:     stderrLog{log, node},
		// A child ends when its socket closes. The signal is for one that is stuck.
		SysProcAttr: &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL},
	}
	if err := cmd.Start(); err != nil {
		_ = ours.Close()
		return nil, fmt.Errorf("starting a router process: %w", err)
	}
	p := &process{cmd: cmd, conn: ours, out: gob.NewEncoder(ours), replies: make(chan reply, 1), done: make(chan struct{})}
	go p.listen(log)
	return p, nil
}

// listen reads what the child sends until it ends, and then reaps it.
func (p *process) listen(log func(logLine)) {
	defer close(p.done)
	for in := gob.NewDecoder(p.conn); ; {
		var r reply
		if in.Decode(&r) != nil {
			break
		}
		for _, line := range r.Log {
			log(line)
		}
		if r.ID != 0 {
			p.replies <- r // there is room: at most one request is unanswered
		}
	}
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait() // the status stays in ProcessState
	_ = p.conn.Close()
}

// call sends a request and waits for its reply.
func (p *process) call(limit time.Duration, v verb, routers ...subject) (reply, error) {
	timeout := time.NewTimer(limit)
	defer timeout.Stop()
	if p.overdue {
		if _, err := p.receive(timeout); p.overdue {
			return reply{}, err
		}
	}
	p.asked++
	_ = p.conn.SetWriteDeadline(time.Now().Add(commandLimit))
	if err := p.out.Encode(request{ID: p.asked, Verb: v, Routers: routers}); err != nil {
		p.kill()
		return reply{}, errEnded
	}
	p.overdue = true
	return p.receive(timeout)
}

func (p *process) receive(timeout *time.Timer) (reply, error) {
	select {
	case r := <-p.replies:
		p.overdue = false
		if r.Err != "" {
			return r, errors.New(r.Err)
		}
		return r, nil
	case <-p.done:
		return reply{}, errEnded
	case <-timeout.C:
		return reply{}, fmt.Errorf("%w (PID %d)", errSilent, p.pid())
	}
}

func (p *process) pid() int { return p.cmd.Process.Pid }

// kill ends the child with SIGKILL and waits until it is gone.
func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may be gone already
	<-p.done
}

func (p *process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

type stderrLog struct {
	log  func(logLine)
	node int
}

func (s stderrLog) Write(data []byte) (int, error) {
	for line := range bytes.Lines(data) {
		if text := strings.TrimRight(string(line), "\n"); text != "" {
			s.log(logLine{At: time.Now(), Node: s.node, Text: text})
		}
	}
	return len(data), nil
}

// together calls f on all items at once, and returns the first item's error.
func together[T any](items []T, f func(T) error) error {
	errs := make([]error, len(items))
	var wg sync.WaitGroup
	for i, item := range items {
		wg.Go(func() { errs[i] = f(item) })
	}
	wg.Wait()
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
