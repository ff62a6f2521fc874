package api

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httputil"
	"sync"
	"time"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/web/feed"
)

// patience is how long a viewer may refuse a frame before its stream is ended.
const patience = 30 * time.Second

// Watched serves a lab in the kernel: all that Handler does, and what the web page needs besides.
func Watched(live *feed.Live, tap Tap) http.Handler {
	mux := sceneHandler(live.Scene, tap)
	mux.Handle("GET /v1/events", serveEvents(live.Frames))
	return mux
}

// Simulated serves a simulation, one request at a time.
func Simulated(s *feed.Simulation) http.Handler {
	noTap := func(context.Context, *plan.Port, func(), func(time.Time, []byte)) error {
		return exit.Errorf(exit.Unsupported, `a simulation has no interface to listen on; "lab sim --pcap" saves its packets`)
	}
	var mu sync.Mutex
	outer := http.NewServeMux()
	outer.Handle("GET /v1/events", serveEvents(s.Frames))
	outer.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		mux := sceneHandler(s.Scene, noTap) // a fresh start replaces the scene
		mux.Handle("POST /v1/step", command(s.Step))
		mux.Handle("POST /v1/change", command(func(ctx context.Context, change engine.Change) (engine.Changed, error) {
			changed, err := s.Lab.Change(ctx, change)
			if err == nil {
				s.Close() // the file's steps were written for a network that nobody else touches
			}
			return changed, err
		}))
		mux.ServeHTTP(w, r)
		if r.Method == http.MethodPost && r.URL.Path != "/v1/step" {
			_, _ = s.Show(r.Context()) // after a change, or a probe, which takes time; the next step reports any error
		}
	})
	return outer
}

func sceneHandler(s feed.Scene, tap Tap) *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("/", Handler(s.Plan, s.Lab, tap))
	mux.Handle("GET /v1/map", answer(func(*http.Request) (feed.Map, error) { return s.Map(), nil }))
	mux.Handle("GET /v1/view", answer(func(r *http.Request) (feed.View, error) {
		return s.View(r.Context(), r.URL.Query().Get("node"), r.URL.Query().Get("topic"))
	}))
	mux.Handle("GET /v1/paths", answer(func(r *http.Request) (engine.Forwarding, error) {
		return s.Lab.Paths(r.URL.Query().Get("from"), r.URL.Query().Get("to"))
	}))
	mux.Handle("GET /v1/explain/dijkstra", ofNode(s.Dijkstra))
	mux.Handle("GET /v1/explain/dv", query(s.Vectors))
	return mux
}

// serveEvents sends each frame as a server-sent event.
func serveEvents(join func() (<-chan feed.Frame, func(), error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		frames, leave, err := join()
		if err != nil {
			fail(w, err)
			return
		}
		defer leave()
		w.Header().Set("Content-Type", "text/event-stream")
		stream := http.NewResponseController(w)
		for stream.Flush() == nil {
			select {
			case <-r.Context().Done():
				return
			case frame := <-frames:
				data, _ := json.Marshal(frame) // it is plain data
				_ = stream.SetWriteDeadline(time.Now().Add(patience))
				fmt.Fprintf(w, "data: %s\n\n", data)
			}
		}
	}
}

// Proxy passes requests on to the lab.
func (c *Client) Proxy() http.Handler {
	return &httputil.ReverseProxy{
		Transport:    c.http.Transport,
		Rewrite:      func(r *httputil.ProxyRequest) { r.Out.URL.Scheme, r.Out.URL.Host = "http", "lab" },
		ErrorHandler: func(w http.ResponseWriter, r *http.Request, err error) { fail(w, unanswered(r.Context(), err)) },
		ErrorLog:     log.New(io.Discard, "", 0), // a stream that breaks off is the page's to report
	}
}
