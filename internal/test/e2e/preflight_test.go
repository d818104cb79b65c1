//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// withKafka adds keys under kafka.
func (s *study) withKafka(keys, settings string) *study {
	s.head = strings.Replace(s.head, "kafka: {", "kafka: {"+keys+", ", 1)
	s.configure(settings)
	return s
}

// existing returns the endings of those of the study's topics that exist.
func (s *study) existing() (suffixes []string) {
	for _, topic := range must(new(kmsg.MetadataRequest).RequestWith(s.t.Context(), s.client)).Topics {
		if suffix, isOwn := strings.CutPrefix(*topic.Topic, s.name+"."); isOwn {
			suffixes = append(suffixes, suffix)
		}
	}
	slices.Sort(suffixes)
	return suffixes
}

func TestWithoutCreateTopicsTheMissingOnesAreNamedAndWaitedFor(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	mistyped := strings.Replace(classifier, "name: B", "name: B, topic: "+s.topic("b"), 1)
	s.withKafka("create_topics: false", mistyped)
	s.createTopic("A", 1)
	s.createTopic("B", 1)
	missing := []string{
		"kafka.create_topics is false",
		s.topic("b") + " (1 partition, cleanup.policy=delete)",
		s.topic("rejected"),
		s.topic("journal") + " (1 partition, cleanup.policy=compact",
	}

	worker := s.start("serve", "-c", "config.yaml")
	worker.awaitLog("waiting for a topic")
	contains(t, worker.log.String(), missing...)
	status, reasons := worker.get("/-/ready")
	same(t, status, http.StatusServiceUnavailable)
	contains(t, reasons, missing...)
	_, listed := worker.get("/api/v1/studies")
	contains(t, listed, append(missing, `"cause":"setup"`)...)

	s.write("data.csv", s.csv(s.both("default", 0, 60)))
	for _, command := range [][]string{{"send", "data.csv"}, {"reset"}, {"export"}} {
		_, log := s.run(2, command[0], command[1:]...)
		contains(t, log, missing...)
	}
	out, _ := s.run(1, "check", "--connect")
	contains(t, out, missing...)
	same(t, s.existing(), []string{"A", "B"})

	// A service that is not yet ready takes a reload too.
	s.configure(classifier)
	worker.signal(syscall.SIGHUP)
	worker.awaitLog("the config has been reloaded")
	for _, suffix := range []string{"queries", "events", "predictions", "rejected"} {
		s.createTopic(suffix, 1)
	}
	s.createTopic("journal", 1, "cleanup.policy", "compact")
	worker.awaitReady()
	s.works()
}

func TestTopicsAreMadeWithTheReplicationFactorAndLogged(t *testing.T) {
	t.Parallel()
	cluster := must(kfake.NewCluster(kfake.NumBrokers(3), kfake.GroupMinSessionTimeout(1)))
	t.Cleanup(cluster.Close)
	s := on(t, cluster.ListenAddrs(), classifier).withKafka("replication_factor: 2", classifier)
	s.createTopic("A", 1)

	worker := s.serve()
	worker.awaitLog("msg=ready")
	contains(t, worker.log.String(), `level=INFO msg="made a topic" study=`+s.name+" topic="+s.topic("journal")+" partitions=1")
	same(t, strings.Count(worker.log.String(), "made a topic"), 6)
	same(t, cluster.TopicInfo(s.topic("journal")).NumReplicas, 2)
}

func TestAClustersRefusalOfATopicNamesTheKey(t *testing.T) {
	t.Parallel()
	tooMany := newStudy(t, classifier).withKafka("replication_factor: 5", classifier)
	strict := fakeBroker(t)
	strict.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.CreateTopics}, Err: kerr.PolicyViolation, Count: -1})

	for s, words := range map[*study][]string{
		tooMany:                                 {"kafka.replication_factor is 5, and the number of brokers that are up is 1"},
		on(t, strict.ListenAddrs(), classifier): {"the cluster's policy refuses", "kafka.replication_factor is not set"},
	} {
		out, _ := s.run(1, "check", "--connect")
		contains(t, out, words...)
		_, log := s.run(2, "export")
		contains(t, log, words...)
		s.start("serve", "-c", "config.yaml").awaitLog(words[0])
	}
}

func TestACheckChangesNothing(t *testing.T) {
	t.Parallel()
	if apache {
		t.Skip("this test looks at the requests that kfake gets")
	}
	cluster := fakeBroker(t)
	s := on(t, cluster.ListenAddrs(), classifier)
	unborn := s.beside()
	s.trained().stop()

	var requests output
	cluster.Control(func(request kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		fmt.Fprintln(&requests, kmsg.NameForKey(request.Key()))
		return nil, nil, false
	})
	s.list(s.entry(classifier), unborn.entry(keyed))
	out, _ := s.run(0, "check", "--connect")

	contains(t, out, "ok       the settings agree with the journal", "would make "+unborn.topic("journal"),
		"untried  Write on the transactional ids", "nothing was found that would hold the service up")
	harmless := strings.Fields("ApiVersions Metadata DescribeConfigs DescribeGroups FindCoordinator ListOffsets Fetch CreateTopics")
	for _, name := range strings.Fields(requests.String()) {
		if !slices.Contains(harmless, name) {
			t.Errorf("the check has sent %s", name)
		}
	}
	contains(t, requests.String(), "CreateTopics")
	same(t, unborn.existing(), []string(nil))
}

func TestACheckReportsEveryProblem(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.trained().stop()
	unfit := s.beside()
	unfit.createTopic("A", 2)
	unfit.createTopic("B", 3, "cleanup.policy", "compact")
	unfit.createTopic("events", 1, "cleanup.policy", "compact")
	unfit.createTopic("journal", 3, "cleanup.policy", "compact", "max.message.bytes", "5000")
	registry := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) }))
	defer registry.Close()

	s.head = strings.Replace(s.head, "brokers: [", "brokers: ["+kafkatest.FreeAddress()+", ", 1)
	s.head += "\nschema_registry: {url: " + registry.URL + "}"
	s.list(s.entry(finerClassifier), unfit.entry(keyed))
	out, log := s.run(1, "check", "--connect")
	contains(t, out,
		"kafka.brokers lists it, but the others are enough",
		"it answered 401",
		"delta was 10 and is now 9",
		"problem  the journal "+unfit.topic("journal"),
		"problem  Kafka compacts "+unfit.topic("B"),
		unfit.topic("A")+" has 2, "+unfit.topic("B")+" has 3",
	)
	contains(t, log, "problems found: 6")
}

func TestACheckTriesTheACLs(t *testing.T) {
	t.Parallel()
	s := login(t, "PLAIN")
	group := "suffice." + s.name + "."
	out, _ := s.run(1, "check", "--connect")
	contains(t, out, "Describe on topic "+s.topic("A"), "Describe on topic "+s.topic("journal"),
		"an ACL for Read on group "+group, "an ACL for Write on the transactional ids "+group)

	s.createTopic("A", 1)
	s.createTopic("events", 1)
	s.allow(kmsg.ACLResourceTypeTopic, s.name+".", kmsg.ACLOperationDescribe)
	s.allow(kmsg.ACLResourceTypeGroup, group, kmsg.ACLOperationDescribe)
	await(t, "the rights to describe", func() bool {
		out, _ = s.run(1, "check", "--connect")
		return !strings.Contains(out, "Describe on topic")
	})
	contains(t, out, "Read on topic "+s.topic("A"), "Write on topic "+s.topic("events"), "Create on topic "+s.topic("B"),
		"DescribeConfigs on topic "+s.topic("A"), "warning  with no ACL for Write on "+s.topic("A"), "an ACL for Read on group "+group)

	s.allow(kmsg.ACLResourceTypeTopic, s.name+".",
		kmsg.ACLOperationRead, kmsg.ACLOperationWrite, kmsg.ACLOperationDescribeConfigs, kmsg.ACLOperationCreate)
	s.allow(kmsg.ACLResourceTypeGroup, group, kmsg.ACLOperationRead)
	s.allow(kmsg.ACLResourceTypeTransactionalId, group, kmsg.ACLOperationWrite)
	await(t, "the check to pass", func() bool { return s.start("check", "-c", "config.yaml", "--connect").wait() == 0 })
	s.serve()
}

func TestACheckOfTheEmbeddedBroker(t *testing.T) {
	t.Parallel()
	s := embedded(t, classifier)
	out, _ := s.run(0, "check", "--connect")
	contains(t, out, "the embedded broker has no data yet")
	if _, err := os.Stat(s.dataDir()); err == nil {
		t.Error("the check has made the data folder")
	}

	worker := s.trained()
	s.configure(finerClassifier)
	out, _ = s.run(1, "check", "--connect")
	contains(t, out, "a service is running the embedded broker", "delta was 10 and is now 9")

	worker.stop()
	out, _ = s.run(0, "check", "--connect")
	contains(t, out, "untried  the topics and journals in suffice-data")

	s.head = fmt.Sprintf("kafka: {embedded: {listen: %s}}", fakeBroker(t).ListenAddrs()[0])
	s.configure(classifier)
	out, _ = s.run(1, "check", "--connect")
	contains(t, out, "the embedded broker could not listen")
}
