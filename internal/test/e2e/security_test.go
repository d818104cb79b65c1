//go:build unix

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// secured makes a study with the given kafka settings. Its client is the SASL listener's administrator.
func secured(t *testing.T, kafka string, args ...any) *study {
	s := on(t, []string{must(shared()).SASL}, classifier)
	s.client, s.head = s.connect(kgo.SASL(plain.Auth{User: kafkatest.Admin, Pass: kafkatest.Password}.AsMechanism())), "kafka: {"+fmt.Sprintf(kafka, args...)+"}"
	s.configure(classifier)
	s.write("password", kafkatest.Password+"\n")
	s.write("data.csv", s.csv(s.both("default", 0, 60)))
	return s
}

func login(t *testing.T, mechanism string) *study {
	return secured(t, "brokers: [%s], sasl: {mechanism: %s, username: %s, password_file: password}", must(shared()).SASL, mechanism, kafkatest.User)
}

// allow grants the study's user operations on the resources whose names begin with a prefix.
func (s *study) allow(kind kmsg.ACLResourceType, prefix string, operations ...kmsg.ACLOperation) {
	s.allowUser(kafkatest.User, kind, prefix, operations...)
}

func (s *study) allowUser(user string, kind kmsg.ACLResourceType, prefix string, operations ...kmsg.ACLOperation) {
	request := new(kmsg.CreateACLsRequest)
	for _, operation := range operations {
		request.Creations = append(request.Creations, kmsg.CreateACLsRequestCreation{
			ResourceType: kind, ResourceName: prefix, ResourcePatternType: kmsg.ACLResourcePatternTypePrefixed,
			Principal: "User:" + user, Host: "*", Operation: operation, PermissionType: kmsg.ACLPermissionTypeAllow,
		})
	}
	for _, result := range must(request.RequestWith(s.t.Context(), s.client)).Results {
		check(s.t, kerr.ErrorForCode(result.ErrorCode))
	}
}

func (s *study) works() {
	s.t.Helper()
	out, _ := s.run(0, "send", "data.csv")
	contains(s.t, out, "result (complete)")
}

func TestTLSAndMutualTLS(t *testing.T) {
	t.Parallel()
	c := must(shared())
	for _, s := range []*study{
		secured(t, "brokers: [%s], tls: {ca_file: %s/cert.pem}", c.TLS, c.Certificates),
		secured(t, "brokers: [%s], tls: {ca_file: %s/cert.pem, cert_file: %[2]s/cert.pem, key_file: %[2]s/key.pem}", c.MutualTLS, c.Certificates),
	} {
		s.serve()
		s.works()
	}
}

// It is also the test of a topic that appears late (kafka-go 1314).
func TestTheDocumentedACLsAreEnough(t *testing.T) {
	t.Parallel()
	for _, mechanism := range []string{"PLAIN", "scram-sha-256", "scram-sha-512"} {
		s := login(t, mechanism)
		_, log := s.run(1, "serve")
		contains(t, log, "an ACL for Describe on topic "+s.name)
		s.allow(kmsg.ACLResourceTypeTopic, s.name+".", kmsg.ACLOperationRead, kmsg.ACLOperationWrite, kmsg.ACLOperationDescribeConfigs)
		s.allow(kmsg.ACLResourceTypeGroup, "suffice."+s.name+".", kmsg.ACLOperationRead)
		worker := s.start("serve", "-c", "config.yaml")
		worker.awaitLog("waiting for a topic")
		for _, topic := range []string{"A", "B", "queries", "events", "predictions", "rejected"} {
			s.createTopic(topic, 1)
		}
		s.createTopic("journal", 1, "cleanup.policy", "compact")
		if worker.wait() != 1 {
			t.Error("want a failure without the ACL for transactions")
		}
		contains(t, worker.log.String(), "an ACL for Write on transactional id suffice."+s.name)
		s.allow(kmsg.ACLResourceTypeTransactionalId, "suffice."+s.name+".", kmsg.ACLOperationWrite)
		s.serve()
		s.works()
	}
}

func TestTheCauseOfAFailureToConnectIsNamed(t *testing.T) {
	t.Parallel()
	c := must(shared())
	const wrong = "brokers: [%s], sasl: {mechanism: %s, username: suffice, password: hunter2}"
	var workers []*process
	cases := [][2]string{
		{fmt.Sprintf(wrong, c.SASL, "plain"), "wrong username or password"},
		{fmt.Sprintf(wrong, c.SASL, "scram-sha-512"), "wrong username or password"},
		{fmt.Sprintf("brokers: [%s]", c.SASL), "kafka.sasl"},
		{fmt.Sprintf("brokers: [%s], tls: {}", c.TLS), "certificate"},
		{fmt.Sprintf("brokers: [%s], tls: {ca_file: %s/cert.pem}", c.MutualTLS, c.Certificates), "client certificate"},
		{fmt.Sprintf("brokers: [%s]", c.TLS), "kafka.tls"},
		{fmt.Sprintf("brokers: [%s]", kafkatest.FreeAddress()), "is unreachable"},
	}
	for _, failure := range cases {
		workers = append(workers, secured(t, "%s", failure[0]).start("serve", "-c", "config.yaml", "--log-level", "debug"))
	}
	for i, worker := range workers {
		if worker.wait() != 1 || strings.Contains(worker.log.String(), "hunter2") {
			t.Errorf("%s: want exit status 1, and no password in the log", cases[i][0])
		}
		contains(t, worker.log.String(), cases[i][1])
	}
}
