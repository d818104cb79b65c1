//go:build unix

package e2e

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl/scram"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// asUser makes a study that logs in by SCRAM with one password, while the broker has been given another.
func asUser(t *testing.T, prefix, written, stored string) *study {
	s := login(t, "plain")
	user := prefix + s.name
	s.setPassword(user, stored)
	s.allowUser(user, kmsg.ACLResourceTypeTopic, s.name+".", kmsg.ACLOperationAll)
	s.allowUser(user, kmsg.ACLResourceTypeGroup, "suffice."+s.name+".", kmsg.ACLOperationAll)
	s.allowUser(user, kmsg.ACLResourceTypeTransactionalId, "suffice."+s.name+".", kmsg.ACLOperationAll)

	const settings = "kafka: {brokers: [%s], sasl: {mechanism: scram-sha-256, username: %s, password_file: password}}"
	s.head = fmt.Sprintf(settings, s.brokers[0], user)
	s.configure(classifier)
	s.write("password", written)
	return s
}

func TestASCRAMPasswordMayBeOutsideASCII(t *testing.T) {
	t.Parallel()
	const micro, mu = "5\u00b5m", "5\u03bcm"
	for name, stored := range map[string]string{"as Kafka stores it": micro, "normalised": mu} {
		t.Run(name, func(t *testing.T) {
			s := asUser(t, "user-", micro, stored)
			witness := s.connect(kgo.SASL(scram.Auth{User: "user-" + s.name, Pass: stored}.AsSha256Mechanism()))
			await(t, "the broker to hear of the user", func() bool { return witness.Ping(t.Context()) == nil })

			s.serve()
			s.works()
		})
	}
}

func TestApacheKafkasRefusalOfASCRAMUserOutsideASCIIIsExplained(t *testing.T) {
	t.Parallel()
	needsApache(t, "rule that a SCRAM user's name is ASCII")
	_, log := asUser(t, "jos\u00e9-", kafkatest.Password, kafkatest.Password).run(1, "serve")
	contains(t, log, "no username outside ASCII")
}

// isSlow leaves a test that must wait for something to the suite on Apache Kafka, which is slow anyway.
func isSlow(t *testing.T, waits string) {
	if !apache {
		t.Skip("it waits " + waits + ", so it is run only with the tag apachekafka")
	}
}

// fakeBroker starts a broker of the test's own, for what kafkatest's cannot be set to do.
func fakeBroker(t *testing.T, options ...kfake.Opt) *kfake.Cluster {
	broker := must(kfake.NewCluster(append(options, kfake.NumBrokers(1), kfake.GroupMinSessionTimeout(1))...))
	t.Cleanup(broker.Close)
	return broker
}

func TestABrokerMayAllowOnlyShortTransactions(t *testing.T) {
	t.Parallel()
	const key, limit = "transaction.max.timeout.ms", "30000"
	var s *study
	if apache {
		s, _ = alone(t, classifier, key+"="+limit)
	} else {
		s = on(t, fakeBroker(t, kfake.BrokerConfigs(map[string]string{key: limit})).ListenAddrs(), classifier)
	}

	s.serve()
	s.produce(s.both("default", 0, 60)...)
	s.usesAll()
}

// withIssuer makes a study whose broker takes any token, for a session of a second. The settings are
// further keys of kafka.sasl.
func withIssuer(t *testing.T, issuer *httptest.Server, settings string) *study {
	t.Cleanup(issuer.Close)
	broker := fakeBroker(t)
	for _, key := range []kmsg.Key{kmsg.SASLHandshake, kmsg.SASLAuthenticate} {
		broker.ControlKey(int16(key), func(request kmsg.Request) (kmsg.Response, error, bool) {
			broker.KeepControl()
			response := request.ResponseKind()
			if login, isLogin := response.(*kmsg.SASLAuthenticateResponse); isLogin {
				login.SessionLifetimeMillis = 1000
			}
			return response, nil, true
		})
	}

	s := on(t, broker.ListenAddrs(), classifier)
	const head = "kafka: {brokers: [%s], sasl: {mechanism: oauthbearer, token_url: %s, client_id: lab, client_secret: x, %s}}"
	s.head = fmt.Sprintf(head, s.brokers[0], issuer.URL, settings)
	s.configure(classifier)
	return s
}

func grant(w http.ResponseWriter, seconds int) {
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, `{"access_token": "token", "expires_in": %d}`, seconds)
}

func TestAnIssuerThatIsBusyAtTheStartIsAskedAgain(t *testing.T) {
	t.Parallel()
	var asked atomic.Int64
	s := withIssuer(t, httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch _, _, isInHeader := r.BasicAuth(); {
		case !isInHeader:
			w.WriteHeader(http.StatusUnauthorized)
		case asked.Add(1) == 1:
			w.WriteHeader(http.StatusServiceUnavailable)
		default:
			grant(w, 3600)
		}
	})), "")

	s.serve()
	same(t, asked.Load(), int64(2))
}

func TestAnIssuerThatHangsDelaysNoStopWhileTheTokenIsGood(t *testing.T) {
	t.Parallel()
	isSlow(t, "30 s for a token to be due")
	var asked atomic.Int64
	var gaveUp atomic.Bool
	s := withIssuer(t, httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if asked.Add(1) == 1 {
			grant(w, 40)
			return
		}
		_ = r.ParseForm() // until the body has been read, the server does not notice that a client has gone
		<-r.Context().Done()
		gaveUp.Store(true)
	})), "")

	s.serve()
	await(t, "a request to renew the token", func() bool { return asked.Load() > 1 })
	s.produce(s.both("default", 0, 60)...)
	s.events(2, "stop")
	if gaveUp.Load() {
		t.Error("the stops came only once the worker had given up on the issuer")
	}
}

func TestAnIssuerMayHaveItsOwnCertificateAuthority(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	check(t, kafkatest.WriteCertificate(dir))
	certificate, key := filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	start := func() *httptest.Server {
		issuer := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { grant(w, 3600) }))
		issuer.TLS = &tls.Config{Certificates: []tls.Certificate{must(tls.LoadX509KeyPair(certificate, key))}}
		issuer.StartTLS()
		return issuer
	}

	trusting := withIssuer(t, start(), "token_ca_file: "+certificate)
	trusting.serve()

	wary := withIssuer(t, start(), "")
	_, log := wary.run(1, "serve")
	contains(t, log, "kafka.sasl.token_ca_file")
}
