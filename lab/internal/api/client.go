package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
)

// Client is a lab at the other end of a unix socket.
type Client struct {
	http *http.Client
}

var _ engine.Lab = (*Client)(nil)

// NewClient returns a client of the lab that listens on socket. It connects on first use.
func NewClient(socket string) *Client {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}
	return &Client{http: &http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}}
}

// Topology implements control.Lab.
func (c *Client) Topology(ctx context.Context) (*topology.Topology, error) {
	return call[*topology.Topology](ctx, c, http.MethodGet, "topology", nil)
}

// Status implements control.Lab.
func (c *Client) Status(ctx context.Context) (engine.Status, error) {
	return call[engine.Status](ctx, c, http.MethodGet, "status", nil)
}

// Change implements control.Lab.
func (c *Client) Change(ctx context.Context, change engine.Change) (engine.Changed, error) {
	return call[engine.Changed](ctx, c, http.MethodPost, "change", change)
}

// Check implements control.Lab.
func (c *Client) Check(ctx context.Context) (engine.Check, error) {
	return call[engine.Check](ctx, c, http.MethodGet, "check", nil)
}

// Wait implements control.Lab.
func (c *Client) Wait(ctx context.Context, wait engine.Wait) (engine.Settling, error) {
	return call[engine.Settling](ctx, c, http.MethodPost, "wait", wait)
}

// Expect implements control.Lab.
func (c *Client) Expect(ctx context.Context, expectation engine.Expectation) (engine.Verdict, error) {
	return call[engine.Verdict](ctx, c, http.MethodPost, "expect", expectation)
}

// Traffic implements control.Lab.
func (c *Client) Traffic(ctx context.Context, traffic engine.Traffic) (engine.Traffic, error) {
	return call[engine.Traffic](ctx, c, http.MethodPost, "traffic", traffic)
}

// Watch implements control.Lab.
func (c *Client) Watch(ctx context.Context, watch engine.Watch) (engine.Watched, error) {
	return call[engine.Watched](ctx, c, http.MethodPost, "watch", watch)
}

// Routes implements control.Lab.
func (c *Client) Routes(ctx context.Context, node string) (engine.Routes, error) {
	return call[engine.Routes](ctx, c, http.MethodGet, "routes?node="+url.QueryEscape(node), nil)
}

// Inspect implements control.Lab.
func (c *Client) Inspect(ctx context.Context, node string, topic engine.Topic) (engine.Inspection, error) {
	path := "show/" + url.PathEscape(string(topic)) + "?node=" + url.QueryEscape(node)
	return call[engine.Inspection](ctx, c, http.MethodGet, path, nil)
}

// Log implements control.Lab.
func (c *Client) Log(ctx context.Context, node string) (engine.Log, error) {
	return call[engine.Log](ctx, c, http.MethodGet, "log?node="+url.QueryEscape(node), nil)
}

// Ping implements control.Lab.
func (c *Client) Ping(ctx context.Context, ping engine.Ping) (engine.Pinged, error) {
	return call[engine.Pinged](ctx, c, http.MethodPost, "ping", ping)
}

// PingAll implements control.Lab.
func (c *Client) PingAll(ctx context.Context, pings engine.Pings) (engine.Matrix, error) {
	return call[engine.Matrix](ctx, c, http.MethodPost, "ping-all", pings)
}

// Trace implements control.Lab.
func (c *Client) Trace(ctx context.Context, trace engine.Trace) (engine.Traced, error) {
	return call[engine.Traced](ctx, c, http.MethodPost, "trace", trace)
}

func call[Result any](ctx context.Context, c *Client, method, path string, request any) (result Result, err error) {
	response, err := c.open(ctx, method, path, request)
	if err != nil {
		return result, err
	}
	defer func() { _ = response.Body.Close() }()
	if err := json.NewDecoder(response.Body).Decode(&result); err != nil {
		return result, unanswered(ctx, err)
	}
	return result, nil
}

// open sends a request, and turns any answer but a success into its error.
func (c *Client) open(ctx context.Context, method, path string, request any) (*http.Response, error) {
	var body bytes.Buffer
	if request != nil {
		if err := json.NewEncoder(&body).Encode(request); err != nil {
			return nil, err
		}
	}
	r, err := http.NewRequestWithContext(ctx, method, "http://lab/v1/"+path, &body)
	if err != nil {
		return nil, err
	}
	r.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(r)
	if err != nil {
		return nil, unanswered(ctx, err)
	}
	if response.StatusCode == http.StatusOK {
		return response, nil
	}
	defer func() { _ = response.Body.Close() }()
	var f failure
	if json.NewDecoder(response.Body).Decode(&f) != nil || f.Status == exit.OK {
		return nil, fmt.Errorf("the lab answered %q; if another version of lab started it, take it down and up again", response.Status)
	}
	return nil, exit.Errorf(f.Status, "%s", f.Error)
}

func unanswered(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	return fmt.Errorf("the lab does not answer (%w); \"lab list\" shows whether it is still up, and \"lab down\" clears what is left", err)
}
