package text

import (
	"io"
	"time"
)

// Progress says on out, once a second has passed, that some work is still going
// on. A terminal gets one line that counts the seconds and is wiped at the end;
// anything else gets a line now and then. The function returned ends it.
func Progress(out io.Writer, doing string) (done func()) {
	const wipe = "\r\x1b[K"
	stop, stopped := make(chan struct{}), make(chan struct{})
	terminal := isTerminal(out)
	go func() {
		defer close(stopped)
		ticker := time.NewTicker(time.Second)
		defer ticker.Stop()
		for seconds := 1; ; seconds++ {
			select {
			case <-stop:
				if terminal && seconds > 1 {
					_, _ = io.WriteString(out, wipe)
				}
				return
			case <-ticker.C:
			}
			line := doing + " … " + Number(seconds) + " s"
			if terminal {
				_, _ = io.WriteString(out, wipe+line)
			} else if seconds == 1 || seconds%10 == 0 {
				_, _ = io.WriteString(out, line+"\n")
			}
		}
	}()
	return func() {
		close(stop)
		<-stopped
	}
}
