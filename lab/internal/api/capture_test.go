package api

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology/file"
)

func TestAnEndedCaptureGetsItsLastFrames(t *testing.T) {
	p := testenv.Must(plan.New(testenv.Must(file.Parse("pair.yaml", []byte("links: [a b]")))))
	late := func(ctx context.Context, _ *plan.Port, ready func(), deliver func(time.Time, []byte)) error {
		ready()
		<-ctx.Done()
		deliver(time.Now(), []byte("last"))
		return nil
	}
	socket := filepath.Join(t.TempDir(), "s")
	listener := testenv.Must(net.Listen("unix", socket))
	server := &http.Server{Handler: serveCapture(p, late), ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }()
	defer func() { _ = server.Close() }()

	ctx, cancel := context.WithCancel(t.Context())
	stream := testenv.Must(NewClient(socket).Capture(ctx, Capture{Nodes: [2]string{"a", "b"}}))
	defer stream.Close()
	cancel()
	if frame, err := stream.Next(); string(frame.Data) != "last" || err != nil {
		t.Errorf("got %q, %v", frame.Data, err)
	}
	if _, err := stream.Next(); !errors.Is(err, io.EOF) {
		t.Errorf("the stream ends with %v", err)
	}
}
