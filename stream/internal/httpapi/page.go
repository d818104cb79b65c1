package httpapi

import (
	"embed"
	"io/fs"
	"net/http"
)

//go:embed page
var pageFiles embed.FS

// pageHandler serves the page at / and the description of the API at /openapi.json. There is no build step.
func pageHandler() http.Handler {
	page, _ := fs.Sub(pageFiles, "page") // the name is valid
	return http.FileServerFS(page)
}
