//go:build unix

package e2e

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// setPassword gives a user a password for SCRAM-SHA-256.
func (s *study) setPassword(user, password string) {
	const sha256Mechanism, iterations = 1, 4096
	salt := []byte("some salt")
	request := &kmsg.AlterUserSCRAMCredentialsRequest{Upsertions: []kmsg.AlterUserSCRAMCredentialsRequestUpsertion{{
		Name: user, Mechanism: sha256Mechanism, Iterations: iterations, Salt: salt,
		SaltedPassword: must(pbkdf2.Key(sha256.New, password, salt, iterations, sha256.Size)),
	}}}
	check(s.t, kerr.ErrorForCode(must(request.RequestWith(s.t.Context(), s.client)).Results[0].ErrorCode))
}

func TestARotatedPasswordIsTakenUp(t *testing.T) {
	t.Parallel()
	s, proxy := login(t, "plain"), new(kafkatest.Proxy)
	user := "user-" + s.name
	s.setPassword(user, kafkatest.Password)
	s.allowUser(user, kmsg.ACLResourceTypeTopic, s.name+".", kmsg.ACLOperationAll)
	s.allowUser(user, kmsg.ACLResourceTypeGroup, "suffice."+s.name+".", kmsg.ACLOperationAll)
	s.allowUser(user, kmsg.ACLResourceTypeTransactionalId, "suffice."+s.name+".", kmsg.ACLOperationAll)
	s.head = fmt.Sprintf("kafka: {brokers: [%s], sasl: {mechanism: scram-sha-256, username: %s, password_file: password}}", s.proxy(proxy), user)
	s.configure(classifier)
	worker := s.serve()

	s.setPassword(user, "battery-staple")
	var hungUp time.Time
	await(t, "the old password to be refused", func() bool {
		if time.Since(hungUp) > 7*time.Second { // again, in case the broker had not yet heard of the change
			proxy.HangUp()
			hungUp = time.Now()
		}
		_, studies := worker.get("/api/v1/studies")
		return strings.Contains(studies+worker.log.String(), "wrong username or password")
	})
	s.write("password", "battery-staple\n")
	s.works()
	worker.awaitNoHoldup()
}

func TestRenewedCertificatesAndTheHTTPTokenAreTakenUp(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	check(t, kafkatest.WriteCertificate(s.dir))
	proxy := &kafkatest.Proxy{Certificates: s.dir}
	s.head = fmt.Sprintf("kafka: {brokers: [%s], tls: {ca_file: cert.pem, cert_file: cert.pem, key_file: key.pem}}\n", s.proxy(proxy)) +
		"http: {listen: ${LISTEN}, token_file: token, tls: {cert_file: cert.pem, key_file: key.pem}}"
	s.configure(classifier)
	s.write("token", "first")
	worker := s.start("serve", "-c", "config.yaml")
	worker.url = strings.Replace(worker.url, "http:", "https:", 1)
	trustOnlyTheCurrent := func() {
		trust := must((&config.ClientTLS{CAFile: filepath.Join(s.dir, "cert.pem")}).Load())
		worker.transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trust.RootCAs}}
	}
	trustOnlyTheCurrent()
	worker.awaitReady()

	check(t, kafkatest.WriteCertificate(s.dir))
	s.write("token", "second")
	proxy.HangUp()
	trustOnlyTheCurrent()
	s.produce(s.both("default", 0, 60)...)
	s.events(1, "result")
	post := func(token string) int {
		query := string(s.queries(100, 101)[0].Value)
		status, _ := worker.request(http.MethodPost, "/api/v1/studies/"+s.name+"/queries", query, "Content-Type", "application/json", "Authorization", "Bearer "+token)
		return status
	}
	await(t, "the new token to be taken", func() bool { return post("second")/100 == 2 })
	if status := post("first"); status != http.StatusUnauthorized {
		t.Errorf("the old token gets %d", status)
	}
}

// unsignedToken is a JWT that Apache Kafka's validator for tests takes for the administrator's.
func unsignedToken(life time.Duration) string {
	claims := fmt.Sprintf(`{"sub": %q, "iat": %d, "exp": %d}`, kafkatest.Admin, time.Now().Unix()-1, time.Now().Add(life).Unix())
	encode := base64.RawURLEncoding.EncodeToString
	return encode([]byte(`{"alg": "none"}`)) + "." + encode([]byte(claims)) + "."
}

// The broker ends each session when its token expires, and the study outlasts three tokens.
func TestOAuthTokensAreRenewedBeforeTheyExpire(t *testing.T) {
	t.Parallel()
	needsApache(t, "OAUTHBEARER")
	const life = 6 * time.Second
	var issued atomic.Int64
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if id, secret, _ := r.BasicAuth(); id != "lab" || secret != kafkatest.Password {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		issued.Add(1)
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token": %q, "expires_in": %.0f}`, unsignedToken(life), life.Seconds()-1)
	}))
	t.Cleanup(issuer.Close)
	const settings = "brokers: [%s], sasl: {mechanism: oauthbearer, %s}"
	broker := must(shared()).SASL
	byGrant := secured(t, settings, broker, "token_url: "+issuer.URL+", client_id: lab, client_secret_file: password, extensions: [cluster=one]")
	byFile := secured(t, settings, broker, "token_file: token")
	renewFile := func() {
		check(t, os.Rename(filepath.Join(byFile.dir, byFile.write("next", unsignedToken(time.Minute))), filepath.Join(byFile.dir, "token")))
	}

	byFile.write("token", unsignedToken(2*life))
	workers := []*process{byFile.serve()}
	renewFile()
	workers = append(workers, byGrant.serve())
	await(t, "a fifth token", func() bool { return issued.Load() >= 5 })
	byGrant.works()
	byFile.works()
	for _, worker := range workers {
		if restores := worker.metric("restores_after_failure_total"); restores != 0 {
			t.Errorf("%v restores after a failure", restores)
		}
	}

	byFile.write("token", unsignedToken(-time.Minute))
	_, log := byFile.run(1, "serve")
	contains(t, log, "token")
}
