// Package web holds the live page and the description of the HTTP API. There is no build step.
package web

import (
	"embed"
	"io/fs"
	"net/http"
)

//go:embed page
var files embed.FS

// Handler serves the page at / and the API's description at /openapi.json.
func Handler() http.Handler {
	page, _ := fs.Sub(files, "page") // the name is valid
	return http.FileServerFS(page)
}
