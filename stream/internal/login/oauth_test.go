package login

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

func TestATokenIsRenewedBeforeItExpiresAndOutlivesAnOutageOfItsIssuer(t *testing.T) {
	var issued, status atomic.Int64
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if code := int(status.Load()); code != 0 {
			w.WriteHeader(code)
			fmt.Fprint(w, `{"error": "refused", "echo": "hunter2"}`)
			return
		}
		fmt.Fprintf(w, `{"access_token": "%s-%d", "expires_in": 100}`, r.FormValue("scope"), issued.Add(1))
	}))
	defer issuer.Close()
	start := time.Now()
	now := start
	source := &tokens{
		settings: config.OAuth{TokenURL: issuer.URL, ClientID: "lab", ClientSecret: "hunter2", Scopes: []string{"kafka"}},
		now:      func() time.Time { return now },
	}
	for _, step := range []struct {
		second, status int64
		discard        bool
		want           string
	}{
		{second: 0, want: "kafka-1"},
		{second: 70, want: "kafka-1"},
		{second: 80, want: "kafka-2"},
		{second: 160, status: 503, want: "kafka-2"},
		{second: 190, status: 503, want: "503"},
		{second: 191, want: "kafka-3"},
		{second: 192, discard: true, want: "kafka-4"},
		{second: 400, status: 401, want: "check client_id"},
	} {
		now = start.Add(time.Duration(step.second) * time.Second)
		status.Store(step.status)
		if step.discard {
			source.discard()
		}
		token, err := source.current(t.Context())
		got := fmt.Sprint(token, err)
		if !strings.Contains(got, step.want) || strings.Contains(got, "hunter2") || kafka.IsDenied(err) != (step.status == 401) {
			t.Errorf("at %d s: got %s, want %s", step.second, got, step.want)
		}
	}
}
