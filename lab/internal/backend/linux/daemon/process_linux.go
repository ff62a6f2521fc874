package daemon

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"time"

	"routelab/lab/internal/backend/linux/namespace"
)

// stopTimeout is how long a program has to exit after SIGTERM, before it is killed.
const stopTimeout = 3 * time.Second

// process is a program that has been started.
type process struct {
	name string
	cmd  *exec.Cmd
	// done is closed when the process has exited and all its output is in the log.
	done chan struct{}
}

// spawn starts a program in a namespace, and passes each line that it writes to log.
func spawn(p Program, ns *namespace.Namespace, log func(string)) (*process, error) {
	output, input, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = input.Close() }()
	cmd := commandFor(p)
	cmd.Stdout, cmd.Stderr = input, input
	if err := ns.Do(cmd.Start); err != nil {
		return nil, errors.Join(fmt.Errorf("starting %s: %w", p.Name, err), output.Close())
	}
	started := &process{name: p.Name, cmd: cmd, done: make(chan struct{})}
	go func() {
		defer close(started.done)
		readLines(output, log)
		_ = output.Close()
		_ = cmd.Wait() // the status stays in ProcessState
	}()
	return started, nil
}

// readLines logs each line until the output is closed. A very long line is logged in several pieces.
func readLines(output *os.File, log func(string)) {
	for in := bufio.NewReader(output); ; {
		line, _, err := in.ReadLine()
		if err != nil {
			return
		}
		if text := cleanLine(string(line)); text != "" {
			log(text)
		}
	}
}

// timestamp matches the date and time at the start of a line. The program's name may come before them.
var timestamp = regexp.MustCompile(`^(\w+: )?\d{4}[-/]\d\d[-/]\d\d \d\d:\d\d:\d\d(\.\d{3})? `)

// cleanLine removes a timestamp from the start of a line, because the log adds its own. It also
// replaces control characters, which a terminal could interpret.
func cleanLine(line string) string {
	line = timestamp.ReplaceAllString(line, "")
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if r < ' ' || r >= 0x7f && r < 0xa0 {
			return ' '
		}
		return r
	}, line))
}

func (p *process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// awaitSocket returns once the process has made a socket, or has ended.
func (p *process) awaitSocket(path string) error {
	start := time.Now()
	for pause := time.Millisecond; time.Since(start) < replyTimeout; pause = min(2*pause, 10*time.Millisecond) {
		if _, err := os.Stat(path); err == nil || p.ended() {
			return nil
		}
		time.Sleep(pause)
	}
	return fmt.Errorf("%s has not opened its socket after %s", p.name, replyTimeout)
}

// awaitEnd returns once the process has ended. It kills a process that takes too long.
func (p *process) awaitEnd() error {
	select {
	case <-p.done:
		return nil
	case <-time.After(replyTimeout):
		p.kill()
		return fmt.Errorf("%s has not finished after %s", p.name, replyTimeout)
	}
}

// stop asks the process to end, and kills it if it does not.
func (p *process) stop() {
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // it may be gone already
	select {
	case <-p.done:
	case <-time.After(stopTimeout):
		p.kill()
	}
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may be gone already
	<-p.done
}

// killed reports whether a process that has ended did so by SIGKILL.
func (p *process) killed() bool {
	status, _ := p.cmd.ProcessState.Sys().(syscall.WaitStatus)
	return status.Signaled() && status.Signal() == syscall.SIGKILL
}
