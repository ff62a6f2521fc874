package relay

import (
	"bytes"
	"errors"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Relay reads frames from one packet socket, and writes each to another once its delay is over.
type Relay struct {
	in, out *os.File
	// timer is a timerfd, because Go's own timers fire up to a millisecond late in an
	// idle process.
	timer   *os.File
	running sync.WaitGroup

	mu    sync.Mutex
	queue queue
}

var buffers = sync.Pool{New: func() any { return new([1 << 17]byte) }}

// Start starts a relay with no delay. The sockets must be non-blocking, and the relay
// closes them.
func Start(in, out *os.File) (*Relay, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC|unix.TFD_NONBLOCK)
	if err != nil {
		return nil, errors.Join(os.NewSyscallError("timerfd_create", err), in.Close(), out.Close())
	}
	r := &Relay{in: in, out: out, timer: os.NewFile(uintptr(fd), "timer")}
	r.running.Go(r.receive)
	r.running.Go(r.deliver)
	return r, nil
}

// SetDelay sets the delay for frames that arrive after the call. Each frame is held for
// delay, plus or minus a random time of up to jitter.
func (r *Relay) SetDelay(delay, jitter time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queue.delay, r.queue.jitter = delay, jitter
}

// Flush drops the queued frames.
func (r *Relay) Flush() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queue.flush()
}

// Close drops the queued frames and closes the sockets.
func (r *Relay) Close() {
	for _, file := range []*os.File{r.in, r.out, r.timer} {
		r.running.Go(func() { _ = file.Close() }) // a packet socket is slow to close
	}
	r.running.Wait()
	r.Flush()
}

func (r *Relay) receive() {
	for {
		var data []byte
		// The buffer is taken from the pool only for the read, so an idle relay holds
		// none.
		err := raw(r.in).Read(func(fd uintptr) bool {
			buf := buffers.Get().(*[1 << 17]byte)
			defer buffers.Put(buf)
			size, err := unix.Read(int(fd), buf[:])
			if err == nil {
				data = bytes.Clone(buf[:size])
			}
			return !errors.Is(err, unix.EAGAIN)
		})
		if err != nil {
			return
		}
		r.mu.Lock()
		if data != nil && r.queue.push(data, time.Now()) && len(r.queue.frames) == 1 {
			r.setTimer()
		}
		r.mu.Unlock()
	}
}

func (r *Relay) deliver() {
	for expirations := make([]byte, 8); ; {
		if _, err := r.timer.Read(expirations); err != nil {
			return
		}
		for data := r.due(); data != nil; data = r.due() {
			// A link that is down, or whose queue is full, loses the frame.
			_ = raw(r.out).Control(func(fd uintptr) { _, _ = unix.Write(int(fd), data) })
		}
	}
}

// due returns the next frame if it is due. Otherwise it sets the timer for that frame
// and returns nil.
func (r *Relay) due() []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	data := r.queue.pop(time.Now())
	if data == nil && len(r.queue.frames) > 0 {
		r.setTimer()
	}
	return data
}

// setTimer sets the timer for the first frame. The caller holds mu.
func (r *Relay) setTimer() {
	wait := max(time.Until(r.queue.frames[0].due), 1) // 0 would turn it off
	_ = raw(r.timer).Control(func(fd uintptr) {
		_ = unix.TimerfdSettime(int(fd), 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(wait))}, nil)
	})
}

func raw(file *os.File) syscall.RawConn {
	conn, _ := file.SyscallConn() // fails only for a nil file
	return conn
}
