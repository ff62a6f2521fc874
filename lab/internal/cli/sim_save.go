package cli

import (
	"bufio"
	"errors"
	"os"
	"time"

	"github.com/spf13/cobra"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/packet/capture"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/text"
	"routelab/lab/internal/web"
	"routelab/lab/internal/web/feed"
	"routelab/router"
)

// recorder saves simulated packets in a pcap file. The nil recorder saves nothing.
type recorder struct {
	plan   *plan.Plan
	file   *os.File
	buffer *bufio.Writer
	writer *capture.Writer
	err    error
}

func newRecorder(path string, p *plan.Plan) (*recorder, error) {
	if path == "" {
		return nil, nil
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, exit.Errorf(exit.BadInput, "cannot save the packets: %w", err)
	}
	r := &recorder{plan: p, file: file, buffer: bufio.NewWriter(file)}
	r.writer, r.err = capture.NewWriter(r.buffer)
	return r, nil
}

func (r *recorder) record(at time.Duration, from *plan.Port, packet router.Packet) {
	if r == nil || r.err != nil {
		return
	}
	var frame []byte
	if frame, r.err = capture.Frame(r.plan, from, packet); r.err == nil {
		r.err = r.writer.Write(time.Unix(0, 0).Add(at), frame)
	}
}

func (r *recorder) close() error {
	if r == nil {
		return nil
	}
	return errors.Join(r.err, r.buffer.Flush(), r.file.Close())
}

// saveReplay writes the page for --html. It runs a simulation of its own, to which the seed gives the same history.
func (s simulation) saveReplay(cmd *cobra.Command, b blueprint) error {
	switch s.html {
	case "":
		return nil
	case "-":
		return exit.Errorf(exit.BadInput, "the report goes to standard output: give --html the name of a file")
	}
	done := progress(cmd, "recording the replay")
	recording, err := feed.Record(cmd.Context(), feed.Play{Plan: b.Plan, Options: s.options, Start: s.wait, Steps: b.steps, Linger: s.linger})
	if done(); err != nil {
		return err
	}
	if recording.Cut {
		note(cmd, "note: the replay ends after %s, as the run is too long for one page", text.Duration(recording.Frames[len(recording.Frames)-1].Time))
	}
	page, err := web.Replay(recording)
	if err != nil {
		return err
	}
	return deliver(cmd, page, s.html, b.Topology.Source)
}
