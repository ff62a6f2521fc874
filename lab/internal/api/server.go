// Package api serves a lab as HTTP and JSON under /v1/, and is the client of
// that service. No route runs a command.
package api

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
)

// maxRequest bounds the size of a request's body.
const maxRequest = 1 << 20

// failure is the body of every answer but a success.
type failure struct {
	Error  string      `json:"error"`
	Status exit.Status `json:"exit_status"`
}

// Handler serves the lab of a plan, and the frames that tap sees.
func Handler(p *plan.Plan, lab engine.Lab, tap Tap) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /v1/topology", query(lab.Topology))
	mux.Handle("GET /v1/status", query(lab.Status))
	mux.Handle("GET /v1/check", query(lab.Check))
	mux.Handle("GET /v1/routes", ofNode(lab.Routes))
	mux.Handle("GET /v1/log", ofNode(lab.Log))
	mux.Handle("GET /v1/show/{topic}", answer(func(r *http.Request) (engine.Inspection, error) {
		return lab.Inspect(r.Context(), r.URL.Query().Get("node"), engine.Topic(r.PathValue("topic")))
	}))
	mux.Handle("POST /v1/change", command(lab.Change))
	mux.Handle("POST /v1/wait", command(lab.Wait))
	mux.Handle("POST /v1/expect", command(lab.Expect))
	mux.Handle("POST /v1/ping", command(lab.Ping))
	mux.Handle("POST /v1/ping-all", command(lab.PingAll))
	mux.Handle("POST /v1/trace", command(lab.Trace))
	mux.Handle("POST /v1/traffic", command(lab.Traffic))
	mux.Handle("POST /v1/watch", command(lab.Watch))
	mux.Handle("POST /v1/capture", serveCapture(p, tap))
	return mux
}

// query serves a method that takes nothing.
func query[Result any](method func(context.Context) (Result, error)) http.Handler {
	return answer(func(r *http.Request) (Result, error) { return method(r.Context()) })
}

// ofNode serves a method that takes the parameter "node".
func ofNode[Result any](method func(context.Context, string) (Result, error)) http.Handler {
	return answer(func(r *http.Request) (Result, error) { return method(r.Context(), r.URL.Query().Get("node")) })
}

// command serves a method that takes the request's body.
func command[Request, Result any](method func(context.Context, Request) (Result, error)) http.Handler {
	return answer(func(r *http.Request) (result Result, err error) {
		var request Request
		if err := decode(r, &request); err != nil {
			return result, err
		}
		return method(r.Context(), request)
	})
}

// decode reads a request's body, where an empty one means the defaults. It
// reads to the end, for only then does net/http notice a client that has left.
func decode(r *http.Request, request any) error {
	body := io.LimitReader(r.Body, maxRequest)
	decoder := json.NewDecoder(body)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(request); err != nil && !errors.Is(err, io.EOF) {
		return exit.Errorf(exit.BadInput, "bad request: %w", err)
	}
	_, err := io.Copy(io.Discard, body)
	return err
}

func answer[Result any](handle func(*http.Request) (Result, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		result, err := handle(r)
		if err != nil {
			fail(w, err)
			return
		}
		send(w, http.StatusOK, result)
	})
}

func fail(w http.ResponseWriter, err error) {
	status, code := exit.StatusOf(err), http.StatusInternalServerError
	switch status {
	case exit.BadInput:
		code = http.StatusBadRequest
	case exit.Unsupported:
		code = http.StatusNotImplemented
	}
	send(w, code, failure{Error: err.Error(), Status: status})
}

func send(w http.ResponseWriter, code int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(body) // fails only when the client has left
}
