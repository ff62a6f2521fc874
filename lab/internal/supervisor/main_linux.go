package supervisor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux"
	"routelab/lab/internal/backend/linux/builtin"
	"routelab/lab/internal/backend/linux/daemon"
	"routelab/lab/internal/exit"
)

const (
	// self is this binary, even after its file has been deleted or replaced.
	self = "/proc/self/exe"

	superviseArg = "_supervisor"
	execArg      = "_exec"
	trialArg     = "_trial"
)

// Main runs the hidden mode that this process was started in, if any, and
// reports whether it did. It must be called first thing in main.
func Main(serve Serve) (handled bool) {
	builtin.Main()
	daemon.Main()
	if len(os.Args) < 2 {
		return false
	}
	var err error
	switch os.Args[1] {
	case superviseArg:
		_ = os.WriteFile("/proc/self/comm", []byte("lab-supervisor"), 0) // only for ps and top
		err = supervise(serve)
	case execArg:
		err = enterNode(os.Args[2:])
	case trialArg:
		err = json.NewEncoder(os.Stdout).Encode(linux.TryFeatures())
	default:
		return false
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "lab:", err)
		os.Exit(int(exit.StatusOf(err)))
	}
	return true
}

// supervise is the life of a supervisor. It fails only if it cannot clean up.
func supervise(serve Serve) error {
	ctx, stop := signal.NotifyContext(context.Background(), unix.SIGTERM, unix.SIGINT, unix.SIGHUP)
	defer stop()
	ctx, end := context.WithCancel(ctx)
	defer end()

	const starterFD = 3
	unix.CloseOnExec(starterFD)
	starter := os.NewFile(starterFD, "starter")
	in, out := json.NewDecoder(starter), json.NewEncoder(starter)
	var o order
	if err := in.Decode(&o); err != nil {
		return fmt.Errorf("%s is for lab's own use: %w", superviseArg, err)
	}
	go func() {
		var detach bool
		if in.Decode(&detach) != nil || out.Encode(outcome{}) != nil {
			end()
		}
	}()

	var l lab
	err := l.build(ctx, o, serve)
	_ = out.Encode(outcomeOf(err)) // a starter that is gone has been noticed above
	if err == nil {
		<-ctx.Done()
	}
	return l.remove()
}

func outcomeOf(err error) outcome {
	if err == nil {
		return outcome{}
	}
	result := outcome{Status: exit.StatusOf(err), Error: err.Error()}
	switch {
	case errors.Is(err, context.Canceled):
		result.Error = "the lab was taken down while it was being built"
	case errors.Is(err, unix.EPERM), errors.Is(err, unix.EACCES), errors.Is(err, unix.EROFS):
		result.Denied = true
	case errors.Is(err, unix.EMFILE):
		result.Status = exit.Unsupported
		result.Error += ": raise the hard limit of open files (ulimit -Hn)"
	case errors.Is(err, unix.ENOSPC), errors.Is(err, unix.ENOMEM), errors.Is(err, unix.EOPNOTSUPP):
		result.Status = exit.Unsupported
	}
	return result
}
