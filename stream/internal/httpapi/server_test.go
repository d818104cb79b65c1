package httpapi

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/holdup"
)

// guardedService has a list of hosts and both tokens. Its one study is being restored, and is held up.
func guardedService() Service {
	c, err := config.Parse([]byte(`
http: {allowed_hosts: [lab.example], token: write, read_token: read}
studies: [{name: s, procedure: mean-test, delta: 1, populations: [{name: A}, {name: B}]}]`))
	if err != nil {
		panic(err)
	}
	return Service{
		Config:  c,
		Metrics: prometheus.NewRegistry(),
		Count:   func(_ string, handler http.Handler) http.Handler { return handler },
		Studies: func() []Supervisor { return []Supervisor{heldUp{c.Studies[0]}} },
		Unready: func() error { return nil },
		Reload:  func(context.Context) (Reloaded, error) { return Reloaded{}, nil },
	}
}

type heldUp struct{ study *config.Study }

func (h heldUp) Study() *config.Study  { return h.study }
func (heldUp) Served() (*Study, error) { return nil, errors.New("it is not being served") }
func (heldUp) Unready() error          { return nil }
func (heldUp) HeldUp() []holdup.Holdup {
	return []holdup.Holdup{{What: "a shard", Detail: "the reason"}}
}

func ask(service Service, method, url, token string) *httptest.ResponseRecorder {
	request := httptest.NewRequest(method, url, nil)
	request.Header.Set("Authorization", "Bearer "+token)
	answer := httptest.NewRecorder()
	service.routes().ServeHTTP(answer, request)
	return answer
}

func TestEveryRouteChecksItsHostAndItsToken(t *testing.T) {
	service := guardedService()
	spec, err := openapi3.NewLoader().LoadFromData(ask(service, http.MethodGet, "http://lab.example/openapi.json", "read").Body.Bytes())
	if err != nil || spec.Paths.Len() == 0 {
		t.Fatalf("the API's description has no routes: %v", err)
	}
	methods := map[string]string{"/": http.MethodGet, "/metrics": http.MethodGet, "/-/reload": http.MethodPost} // by path
	for route, item := range spec.Paths.Map() {
		for method := range item.Operations() {
			methods[regexp.MustCompile(`\{\w+\}`).ReplaceAllString(route, "s")] = method
		}
	}
	for path, method := range methods {
		right, tooWeak := "read", "wrong"
		if method == http.MethodPost {
			right, tooWeak = "write", "read"
		}
		if got := ask(service, method, "http://other.example"+path, right).Code; got != http.StatusForbidden {
			t.Errorf("%s under another name: %d", path, got)
		}
		if got := ask(service, method, "http://lab.example"+path, tooWeak).Code; got != http.StatusUnauthorized {
			t.Errorf("%s with the token %q: %d", path, tooWeak, got)
		}
		if got := ask(service, method, "http://lab.example"+path, right).Code; got != http.StatusOK && got != http.StatusServiceUnavailable {
			t.Errorf("%s with its token: %d", path, got)
		}
	}
}

func TestAProbeIsAnsweredButOnlyAReaderIsToldWhy(t *testing.T) {
	for want, unready := range map[int]error{http.StatusOK: nil, http.StatusServiceUnavailable: errors.New("the reason")} {
		service := guardedService()
		service.Unready = func() error { return unready }
		for _, c := range []struct {
			host, token string
			isTold      bool
		}{{"lab.example", "read", true}, {"lab.example", "", false}, {"other.example", "read", false}} {
			answer := ask(service, http.MethodGet, "http://"+c.host+"/-/ready", c.token)
			if answer.Code != want || strings.Contains(answer.Body.String(), "the reason") != c.isTold {
				t.Errorf("%+v: %d %s, want %d", c, answer.Code, answer.Body, want)
			}
		}
	}
}
