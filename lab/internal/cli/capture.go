package cli

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"routelab/lab/internal/api"
	"routelab/lab/internal/api/client"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/packet/capture"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/text"
)

type captureOptions struct {
	file         string
	index, count int
	duration     time.Duration
	verbose      bool
}

func captureCommand() *cobra.Command {
	var o captureOptions
	cmd := withJSON(&cobra.Command{
		Use:   "capture A B",
		Short: "Show the packets on the link between nodes A and B",
		Long: "Show the packets that node A sends and receives on its link to node B, until you press Ctrl-C.\n" +
			"With --write, save them in the pcap format, which Wireshark and tcpdump read.",
		Example: "  lab capture u x -v                        show each packet with its contents\n" +
			"  lab capture u x -w - | wireshark -k -i -  watch them in Wireshark\n" +
			"  lab capture mgmt                          every link of the management network",
		Args: arguments(1, 2), ValidArgsFunction: completeNodes(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			return o.run(cmd, api.Capture{Nodes: [2]string(append(args, "")), Index: o.index})
		},
	})
	flags := cmd.Flags()
	flags.StringVarP(&o.file, "write", "w", "", "save the packets in `FILE` as pcap; - means standard output")
	flags.IntVarP(&o.count, "count", "c", 0, "stop after `N` packets")
	flags.DurationVar(&o.duration, "duration", 0, "stop after this `time`, such as 5s")
	flags.IntVar(&o.index, "index", 0, "if several links join A and B, use the `N`th (default the first)")
	flags.BoolVarP(&o.verbose, "verbose", "v", false, "print the contents of each packet too")
	return cmd
}

func (o captureOptions) validate(cmd *cobra.Command) error {
	switch {
	case o.count < 0 || o.duration < 0:
		return exit.Errorf(exit.BadInput, "--count and --duration cannot be negative")
	case o.file != "" && wantsJSON(cmd):
		return exit.Errorf(exit.BadInput, "--write gives pcap and --json gives JSON: choose one")
	case o.file == "-" && term.IsTerminal(int(os.Stdout.Fd())):
		return exit.Errorf(exit.BadInput, "pcap is not for a terminal: pipe it into \"wireshark -k -i -\", or name a file")
	}
	return nil
}

func (o captureOptions) run(cmd *cobra.Command, request api.Capture) (err error) {
	if err := o.validate(cmd); err != nil {
		return err
	}
	lab, err := connect(cmd)
	if err != nil {
		return err
	}
	p, err := plan.New(lab.topology)
	if err != nil {
		return err
	}
	port, err := engine.CapturePort(request, p)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	stream, err := lab.Capture(ctx, request)
	if err != nil {
		return err
	}
	defer stream.Close()
	out := cmd.OutOrStdout()
	if o.file != "" && o.file != "-" {
		file, createErr := os.Create(o.file)
		if createErr != nil {
			return exit.Errorf(exit.BadInput, "cannot write the capture: %w", createErr)
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		out = file
	}
	write, err := o.frameWriter(cmd, out, &addressFollower{lab: lab, planned: p, latest: p})
	if err != nil {
		return err
	}
	if o.duration > 0 {
		defer time.AfterFunc(o.duration, cancel).Stop()
	}
	note(cmd, "Listening on %s of %s; Ctrl-C stops.", port.Name, p.OwnerOf(port))
	count, err := copyFrames(write, stream, o.count)
	note(cmd, "%s captured.", text.Count(count, "packet"))
	return err
}

// copyFrames writes the stream's frames until the stream ends or limit frames are written. A limit of
// 0 means no limit.
func copyFrames(write func(time.Time, []byte) error, stream *client.Stream, limit int) (count int, err error) {
	for ; limit == 0 || count < limit; count++ {
		frame, err := stream.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil {
			err = write(frame.At, frame.Data)
		}
		if err != nil {
			return count, err
		}
	}
	return count, nil
}

// frameWriter returns a function that writes a frame as pcap, JSON or text, as the flags ask.
func (o captureOptions) frameWriter(cmd *cobra.Command, out io.Writer, addresses *addressFollower) (func(time.Time, []byte) error, error) {
	if o.file != "" {
		pcap, err := capture.NewWriter(out)
		if err != nil {
			return nil, err
		}
		return pcap.Write, nil
	}
	describer, write := capture.NewDescriber(addresses.planned), o.lineWriter(cmd, out)
	return func(at time.Time, frame []byte) error {
		describer.SetPlan(addresses.planAt(cmd.Context(), at))
		for _, line := range describer.Describe(frame) {
			if err := write(at, line); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

// addressFollower keeps the names in a capture up to date while users change the addresses of a hands-on lab.
type addressFollower struct {
	lab             connection
	planned, latest *plan.Plan
	asked           time.Time
}

// planAt returns a plan with the addresses of a moment ago, for a frame that was captured at some time.
func (f *addressFollower) planAt(ctx context.Context, at time.Time) *plan.Plan {
	const maxAge = 20 * time.Millisecond
	if f.planned.Topology.IsHandsOn() && at.Sub(f.asked) > maxAge {
		if addresses, err := f.lab.Addresses(ctx); err == nil { // otherwise the lab has ended, and so will the capture
			f.latest = engine.WithAddresses(f.planned, addresses)
		}
		f.asked = time.Now()
	}
	return f.latest
}

func (o captureOptions) lineWriter(cmd *cobra.Command, out io.Writer) func(time.Time, capture.Line) error {
	if wantsJSON(cmd) {
		encoder := json.NewEncoder(out)
		return func(at time.Time, line capture.Line) error {
			return encoder.Encode(struct {
				At time.Time `json:"time"`
				capture.Line
			}{at, line})
		}
	}
	w := text.NewWriter(out)
	return func(at time.Time, line capture.Line) error {
		w.Line("%s  %s → %s  %s  %s", w.Dim(at.Local().Format("15:04:05.000000")), line.Sender, line.Receiver, w.Bold(line.Type), line.Summary)
		if o.verbose {
			for _, detail := range line.Details {
				w.Indented().Indented().Line("%s", detail)
			}
		}
		return w.Err()
	}
}
