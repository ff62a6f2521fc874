// Package web serves the page that shows a lab, and writes it as one file
// that replays a simulation. The page's own guide is at the top of page/main.js.
package web

import (
	"embed"
	"io/fs"
	"net/http"
	"path"
	"strings"
)

//go:embed page/*.html page/*.css page/*.js
var files embed.FS

// policy lets the page load and ask nothing but its own server.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// handler serves the page, and those routes of the lab's API that it uses. The lab
// may run as root, so a route that the API gains is not offered until it is listed here.
func handler(lab http.Handler) http.Handler {
	mux := http.NewServeMux()
	for route := range strings.FieldsSeq("map events view paths explain/dijkstra explain/dv status check routes show/{topic}") {
		mux.Handle("GET /v1/"+route, lab)
	}
	for route := range strings.FieldsSeq("change ping trace step") {
		mux.Handle("POST /v1/"+route, lab)
	}
	page, _ := fs.Sub(files, "page")
	static := http.FileServerFS(page)
	mux.Handle("GET /{$}", static)
	mux.HandleFunc("GET /{file}", func(w http.ResponseWriter, r *http.Request) {
		if path.Ext(r.URL.Path) == ".js" { // Windows takes types from its registry, which often has this one wrong
			w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
		}
		static.ServeHTTP(w, r)
	})
	return mux
}
