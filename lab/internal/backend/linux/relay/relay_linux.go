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
	// alarm is a timerfd: Go's own timers ring up to a millisecond late in an idle process.
	alarm   *os.File
	running sync.WaitGroup

	mu    sync.Mutex
	queue queue
}

var buffers = sync.Pool{New: func() any { return new([1 << 17]byte) }}

// Start begins to relay with no delay. It takes over the sockets, which must not block.
func Start(in, out *os.File) (*Relay, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC|unix.TFD_NONBLOCK)
	if err != nil {
		return nil, errors.Join(os.NewSyscallError("timerfd_create", err), in.Close(), out.Close())
	}
	r := &Relay{in: in, out: out, alarm: os.NewFile(uintptr(fd), "alarm")}
	r.running.Go(r.receive)
	r.running.Go(r.deliver)
	return r, nil
}

// SetDelay applies to the frames that come from now on. Each is held for delay, give or take up to jitter.
func (r *Relay) SetDelay(delay, jitter time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queue.delay, r.queue.jitter = delay, jitter
}

// Flush drops the frames that are on their way.
func (r *Relay) Flush() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queue.flush()
}

// Close drops them too, and closes the sockets.
func (r *Relay) Close() {
	for _, file := range []*os.File{r.in, r.out, r.alarm} {
		r.running.Go(func() { _ = file.Close() }) // a packet socket is slow to close
	}
	r.running.Wait()
	r.Flush()
}

func (r *Relay) receive() {
	for {
		var data []byte
		// The buffer is borrowed only for the read, so that an idle relay holds none.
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
			r.setAlarm()
		}
		r.mu.Unlock()
	}
}

func (r *Relay) deliver() {
	for rings := make([]byte, 8); ; {
		if _, err := r.alarm.Read(rings); err != nil {
			return
		}
		for data := r.due(); data != nil; data = r.due() {
			// A link that is down, or whose queue is full, loses the frame.
			_ = raw(r.out).Control(func(fd uintptr) { _, _ = unix.Write(int(fd), data) })
		}
	}
}

// due returns the next frame to send now, or else sets the alarm for it.
func (r *Relay) due() []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	data := r.queue.pop(time.Now())
	if data == nil && len(r.queue.frames) > 0 {
		r.setAlarm()
	}
	return data
}

// setAlarm sets it for the first frame. The caller holds mu.
func (r *Relay) setAlarm() {
	wait := max(time.Until(r.queue.frames[0].due), 1) // 0 would turn it off
	_ = raw(r.alarm).Control(func(fd uintptr) {
		_ = unix.TimerfdSettime(int(fd), 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(wait))}, nil)
	})
}

func raw(file *os.File) syscall.RawConn {
	conn, _ := file.SyscallConn() // fails only for a nil file
	return conn
}
