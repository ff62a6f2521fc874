package web

import (
	"cmp"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

type visit struct{ method, path, host, origin, kind string }

// try reports the status of a request, and whether the lab saw it. TOKEN in the path stands for the guard's.
func (v visit) try(listen string) (status int, reached bool) {
	g := NewGuard(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached = true }), listen)
	r := httptest.NewRequest(cmp.Or(v.method, http.MethodPost), strings.Replace(cmp.Or(v.path, "/TOKEN/v1/change"), "/TOKEN/", g.Path(), 1), nil)
	r.Host = cmp.Or(v.host, "127.0.0.1:8089")
	r.Header.Set("Origin", v.origin)
	r.Header.Set("Content-Type", cmp.Or(v.kind, "application/json"))
	w := httptest.NewRecorder()
	g.ServeHTTP(w, r)
	return w.Code, reached
}

func TestGuard(t *testing.T) {
	for name, c := range map[string]struct {
		visit
		listen string
		want   int
	}{
		"the page's own request":  {visit{origin: "http://127.0.0.1:8089"}, "", 200},
		"a program, with a token": {visit{}, "", 200},
		"a forwarded port":        {visit{host: "localhost:2200", origin: "http://localhost:2200"}, "0.0.0.0", 200},
		"an address that is open": {visit{host: "192.0.2.7:8089"}, "0.0.0.0", 200},
		"the name listened on":    {visit{host: "lab.example:8089"}, "lab.example", 200},

		"no token":                  {visit{path: "/v1/change"}, "", 401},
		"no token for the page":     {visit{method: "GET", path: "/"}, "", 401},
		"no token for the events":   {visit{method: "GET", path: "/v1/events"}, "", 401},
		"a wrong token":             {visit{path: "/" + strings.Repeat("A", 26) + "/v1/change"}, "", 401},
		"another host":              {visit{host: "other.example:8089"}, "", 403},
		"another host, when open":   {visit{host: "other.example:8089"}, "0.0.0.0", 403},
		"an address that is closed": {visit{host: "192.0.2.7:8089"}, "", 403},
		"another origin":            {visit{origin: "http://other.example"}, "", 403},
		"another local port":        {visit{origin: "http://127.0.0.1:9000"}, "", 403},
		"a file's origin":           {visit{origin: "null"}, "", 403},
		"a form":                    {visit{kind: "text/plain"}, "", 415},
		"a change by GET":           {visit{method: "GET"}, "", 405},
		"a command":                 {visit{path: "/TOKEN/v1/exec"}, "", 404},
		"a capture":                 {visit{path: "/TOKEN/v1/capture"}, "", 404},
		"the topology, with keys":   {visit{method: "GET", path: "/TOKEN/v1/topology"}, "", 404},
	} {
		if status, reached := c.try(cmp.Or(c.listen, "127.0.0.1")); status != c.want || reached != (c.want == 200) {
			t.Errorf("%s: status %d and reached %t, want %d", name, status, reached, c.want)
		}
	}
}

func TestTicketWorksOnce(t *testing.T) {
	g := NewGuard(http.NotFoundHandler(), "127.0.0.1")
	for _, want := range []string{g.Path(), ""} {
		w := httptest.NewRecorder()
		g.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "http://127.0.0.1"+g.TicketPath(), nil))
		if got := w.Header().Get("Location"); got != want {
			t.Errorf("the ticket leads to %q, want %q", got, want)
		}
	}
	if g.Path() == NewGuard(http.NotFoundHandler(), "127.0.0.1").Path() {
		t.Error("two servers have the same token")
	}
}
