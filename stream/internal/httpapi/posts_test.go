package httpapi

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
)

// The guard is called directly, so that no test listens beyond loopback.
func TestBeyondLoopbackAPostNeedsAToken(t *testing.T) {
	taken := func(*http.Request) (any, error) { return "taken", nil }
	for listen, want := range map[string]int{"127.0.0.1:9464": 200, "[::1]:9464": 200, ":9464": 403, "0.0.0.0:9464": 403, "lab.example:9464": 403} {
		answer := httptest.NewRecorder()
		guard(config.HTTP{Listen: listen}, taken).ServeHTTP(answer, httptest.NewRequest(http.MethodPost, "http://localhost/", nil))
		if answer.Code != want {
			t.Errorf("listening on %s: %d, want %d", listen, answer.Code, want)
		}
	}
}
