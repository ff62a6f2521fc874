package api

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"time"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
)

// Tap listens on a port until the context ends. It calls ready once no frame can be missed.
type Tap func(ctx context.Context, port *plan.Port, ready func(), deliver func(at time.Time, frame []byte)) error

// Capture names the place to listen: the first node's end of its link to the second.
type Capture struct {
	Nodes [2]string `json:"nodes"`
	// Index picks one of several parallel links, counting from 1. The default is the first.
	Index int `json:"index,omitempty"`
}

// Port finds the place in a plan.
func (c Capture) Port(p *plan.Plan) (*plan.Port, error) {
	switch t := p.Topology; {
	case t.IsStation(c.Nodes[0]) || t.IsStation(c.Nodes[1]):
		return c.managementPort(p)
	case c.Nodes[1] == "":
		return nil, exit.Errorf(exit.BadInput, "name both ends of the link, as in \"lab capture %s B\"", c.Nodes[0])
	}
	var nodes [2]int
	for i, name := range c.Nodes {
		var err error
		if nodes[i], err = engine.Lookup(p.Topology, name); err != nil {
			return nil, err
		}
	}
	span, err := engine.FindLinks(p.Topology, nodes[0], nodes[1], c.Index)
	if err != nil {
		return nil, err
	}
	link := span.Links[0]
	return p.Links[link].Ports[p.Topology.Links[link].EndOf(nodes[0])], nil
}

// Frame is one line of a capture's stream: an Ethernet frame, or the error that ended it.
type Frame struct {
	At    time.Time `json:"time,omitzero"`
	Data  []byte    `json:"data,omitempty"`
	Error string    `json:"error,omitempty"`
}

// serveCapture sends the header once the tap listens, and then a line of JSON for each frame.
func serveCapture(p *plan.Plan, tap Tap) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var request Capture
		if err := decode(r, &request); err != nil {
			fail(w, err)
			return
		}
		port, err := request.Port(p)
		if err != nil {
			fail(w, err)
			return
		}
		// The context ends when the client closes its sending half. A write fails only when it has left.
		streaming, encoder, flusher := false, json.NewEncoder(w), http.NewResponseController(w)
		ready := func() {
			streaming = true
			w.Header().Set("Content-Type", "application/x-ndjson")
			_ = flusher.Flush()
		}
		err = tap(r.Context(), port, ready, func(at time.Time, frame []byte) {
			_ = encoder.Encode(Frame{At: at, Data: frame})
			_ = flusher.Flush()
		})
		if err != nil && streaming {
			_ = encoder.Encode(Frame{Error: err.Error()})
		} else if err != nil {
			fail(w, err)
		}
	}
}

// Stream is a capture in progress.
type Stream struct {
	ctx     context.Context
	body    io.Closer
	decoder *json.Decoder
}

// lastFrames is how long a capture that has ended waits for the frames still on their way to it.
const lastFrames = 2 * time.Second

// Capture starts to listen. No frame sent after it returns, and before the context ends, is missed.
func (c *Client) Capture(ctx context.Context, request Capture) (*Stream, error) {
	// To cancel the request would drop the last frames. Closing the sending half
	// asks the lab to pass them on and finish.
	finishing := httptrace.WithClientTrace(context.WithoutCancel(ctx), &httptrace.ClientTrace{GotConn: func(got httptrace.GotConnInfo) {
		context.AfterFunc(ctx, func() {
			_ = got.Conn.SetReadDeadline(time.Now().Add(lastFrames))
			if socket, ok := got.Conn.(*net.UnixConn); ok {
				_ = socket.CloseWrite() // fails only when the capture is over already
			}
		})
	}})
	response, err := c.open(finishing, http.MethodPost, "capture", request) //nolint:bodyclose // Stream.Close does
	if err != nil {
		return nil, err
	}
	return &Stream{ctx: ctx, body: response.Body, decoder: json.NewDecoder(response.Body)}, nil
}

// Next waits for a frame. It returns io.EOF after the last, when the context has ended or the lab is gone.
func (s *Stream) Next() (Frame, error) {
	var frame Frame
	switch err := s.decoder.Decode(&frame); {
	case err != nil && (s.ctx.Err() != nil || errors.Is(err, io.ErrUnexpectedEOF)):
		return Frame{}, io.EOF
	case err != nil:
		return Frame{}, err
	case frame.Error != "":
		return Frame{}, exit.Errorf(exit.Failed, "%s", frame.Error)
	}
	return frame, nil
}

// Close ends the capture.
func (s *Stream) Close() { _ = s.body.Close() }
