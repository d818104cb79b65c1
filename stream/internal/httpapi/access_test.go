package httpapi

import (
	"encoding/base64"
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

func TestOnlyListedNamesAreAnswered(t *testing.T) {
	listed := config.HTTP{AllowedHosts: []string{"localhost", "Lab.example"}}
	for host, want := range map[string]int{
		"localhost:9464": 200, "lab.EXAMPLE": 200, "lab.example.:443": 200, "127.0.0.1:9464": 200, "[::1]:9464": 200,
		"other.example:9464": 403, "localhost.other.example": 403, "": 403,
	} {
		request := httptest.NewRequest(http.MethodGet, "/", nil)
		request.Host = host
		if got := statusOf(listed, request); got != want {
			t.Errorf("%q: %d, want %d", host, got, want)
		}
		if got := statusOf(config.HTTP{}, request); got != 200 {
			t.Errorf("%q with no list: %d", host, got)
		}
	}
}

func TestAReadTokenReadsButDoesNotPost(t *testing.T) {
	settings := config.HTTP{Listen: ":9464", Token: "write", ReadToken: "read"}
	asPassword := func(token string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte("any:"+token)) }
	for header, want := range map[string][2]int{
		"": {401, 401}, "Bearer ": {401, 401}, "Bearer wrong": {401, 401}, "Bearer read": {200, 401}, "Bearer write": {200, 200},
		asPassword(""): {401, 401}, asPassword("read"): {200, 401}, asPassword("write"): {200, 401},
	} {
		for i, method := range []string{http.MethodGet, http.MethodPost} {
			request := httptest.NewRequest(method, "/", nil)
			request.Header.Set("Authorization", header)
			if got := statusOf(settings, request); got != want[i] {
				t.Errorf("%s with %q: %d, want %d", method, header, got, want[i])
			}
		}
	}
}

func TestWithNoTokenForPostsAnEmptyOneDoesNotRead(t *testing.T) {
	if got := statusOf(config.HTTP{ReadToken: "read"}, httptest.NewRequest(http.MethodGet, "/", nil)); got != 401 {
		t.Errorf("got %d", got)
	}
}

func statusOf(settings config.HTTP, request *http.Request) int {
	handler := endpoint(func(*http.Request) (any, error) { return "answered", nil })
	if request.Method == http.MethodPost {
		handler = guard(settings, handler)
	}
	answer := httptest.NewRecorder()
	admit(settings, handler).ServeHTTP(answer, request)
	return answer.Code
}
