package login

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/test/kafkatest"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

const secret = "hunter2"

// reply is a status, and the error code that goes with it.
type reply struct {
	status int
	code   string
}

var (
	granted = reply{http.StatusOK, ""}
	refused = reply{http.StatusUnauthorized, "invalid_client"}
	busy    = reply{http.StatusServiceUnavailable, ""}
)

// standIn is an issuer that gives one reply to a secret in a header, and another to a secret in the form.
type standIn struct {
	replies  atomic.Pointer[[2]reply]
	requests atomic.Int64
}

func (s *standIn) set(toHeader, toForm reply) *standIn {
	s.replies.Store(&[2]reply{toHeader, toForm})
	return s
}

func (s *standIn) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.requests.Add(1)
	answer := s.replies.Load()[0]
	if r.FormValue("client_secret") == secret {
		answer = s.replies.Load()[1]
	}

	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(answer.status)
	if answer == granted {
		fmt.Fprintf(w, `{"access_token": "token-for-%s"}`, r.FormValue("scope"))
	} else {
		fmt.Fprintf(w, `{"error": %q, "echo": %q}`, answer.code, secret)
	}
}

func issuerAt(t *testing.T, server *httptest.Server) *issuer {
	t.Cleanup(server.Close)
	grant := config.OAuth{TokenURL: server.URL, ClientID: "lab", ClientSecret: secret, Scopes: []string{"kafka"}}
	return &issuer{settings: config.Kafka{SASL: &config.SASL{OAuth: grant}}}
}

// expectRequest checks what a request gives, and that it is a denial exactly if that advises on the config.
func expectRequest(t *testing.T, i *issuer, want string) {
	t.Helper()
	text, _, err := i.request(t.Context())
	got := fmt.Sprint(text, " ", err)

	advises := strings.Contains(got, "client_secret") || strings.Contains(got, "token_ca_file")
	wantsDenial := want == "client_secret" || want == "token_ca_file"
	if !strings.Contains(got, want) || strings.Contains(got, secret) {
		t.Errorf("got %q, want %q and no secret", got, want)
	}
	if kafka.IsDenied(err) != wantsDenial || advises != wantsDenial {
		t.Errorf("got %q, which is a denial: %t; want %t", got, kafka.IsDenied(err), wantsDenial)
	}
}

func TestASecretIsWrongOnlyIfItIsRefusedInBothStyles(t *testing.T) {
	for _, c := range []struct {
		toHeader, toForm reply
		want             string
	}{
		{granted, refused, "token-for-kafka"},
		{refused, granted, "token-for-kafka"},
		{busy, granted, "token-for-kafka"},
		{refused, refused, "client_secret"},
		{busy, refused, "503"},
		{refused, busy, "503"},
		{reply{http.StatusTooManyRequests, ""}, refused, "429"},
		{reply{http.StatusBadRequest, "temporarily_unavailable"}, refused, "temporarily_unavailable"},
	} {
		t.Run(fmt.Sprint(c.toHeader, c.toForm), func(t *testing.T) {
			expectRequest(t, issuerAt(t, httptest.NewServer(new(standIn).set(c.toHeader, c.toForm))), c.want)
		})
	}
}

func TestTheStyleThatWorkedIsKeptTo(t *testing.T) {
	server := new(standIn).set(refused, granted)
	i := issuerAt(t, httptest.NewServer(server))
	expectRequest(t, i, "token-for-kafka")

	server.requests.Store(0)
	expectRequest(t, i, "token-for-kafka")
	server.set(refused, busy)
	expectRequest(t, i, "503")
	if n := server.requests.Load(); n != 2 {
		t.Errorf("%d requests were made, want 2", n)
	}

	server.set(granted, refused)
	expectRequest(t, i, "token-for-kafka")
}

func TestTheIssuerIsTrustedByItsOwnCAOrElseByTheBrokers(t *testing.T) {
	certificate := func() (dir string) {
		dir = t.TempDir()
		if err := kafkatest.WriteCertificate(dir); err != nil {
			t.Fatal(err)
		}
		return dir
	}
	own, other := filepath.Join(certificate(), "both.pem"), filepath.Join(certificate(), "cert.pem")
	pair, err := tls.LoadX509KeyPair(own, own)
	if err != nil {
		t.Fatal(err)
	}

	for name, c := range map[string]struct{ issuers, brokers, want string }{
		"neither":                    {"", "", "token_ca_file"},
		"its own":                    {own, other, "token-for-kafka"},
		"the brokers'":               {"", own, "token-for-kafka"},
		"another of the brokers":     {"", other, "token_ca_file"},
		"another before the brokers": {other, own, "token_ca_file"},
	} {
		t.Run(name, func(t *testing.T) {
			server := httptest.NewUnstartedServer(new(standIn).set(granted, granted))
			server.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
			server.Config.ErrorLog = log.New(io.Discard, "", 0)
			server.StartTLS()

			i := issuerAt(t, server)
			i.settings.SASL.TokenCAFile = c.issuers
			i.settings.TLS = &config.ClientTLS{CAFile: c.brokers, ServerName: "a broker's name"}
			expectRequest(t, i, c.want)
		})
	}
}
