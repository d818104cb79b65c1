package kafkatest

import (
	"context"
	"errors"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Sandbox is an embedded broker that belongs to one test, which may do to it whatever it likes.
// Its methods fail that test if they cannot do their work.
type Sandbox struct {
	*Cluster
	t testing.TB
}

// NewSandbox starts a broker that lasts as long as the test.
func NewSandbox(t testing.TB) *Sandbox {
	t.Helper()
	cluster, err := Start(false, 1, false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(cluster.Close)
	return &Sandbox{Cluster: cluster, t: t}
}

// Context returns the test's context with a deadline, so that a wait for something that never
// comes fails the test instead of hanging it.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	t.Cleanup(cancel)
	return ctx
}

func (s *Sandbox) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// connect returns a new client each time, because a client remembers topics that may have been deleted since.
func (s *Sandbox) connect(options ...kgo.Opt) *kgo.Client {
	s.t.Helper()
	options = append(options, kgo.SeedBrokers(s.Brokers...), kgo.RecordPartitioner(kgo.ManualPartitioner()))
	options = append(options, kgo.DisableClientMetrics()) // sending them can hold Close up for a second
	client, err := kgo.NewClient(options...)
	s.check(err)
	s.t.Cleanup(client.Close)
	return client
}

// Through starts a proxy in front of the broker, and returns the brokers that a client should dial.
func (s *Sandbox) Through(proxy *Proxy) []string {
	s.t.Helper()
	s.check(proxy.Start(s.Brokers[0]))
	s.t.Cleanup(proxy.Close)
	return []string{proxy.Address()}
}

// LeaveBehind starts a copy of the broker that will never hear of a change, like one that has lost the
// controller. The broker itself goes on in the next leader epoch.
func (s *Sandbox) LeaveBehind() *Sandbox {
	s.t.Helper()
	stale := &Cluster{dir: s.t.TempDir()}
	s.check(s.whileDown(func() error { return os.CopyFS(stale.dir, os.DirFS(s.dir)) }))
	s.check(stale.startFake(1, false))
	s.t.Cleanup(stale.Close)

	s.fake.ShufflePartitionLeaders()
	return &Sandbox{Cluster: stale, t: s.t}
}

// Fault has the broker answer some requests with an error.
func (s *Sandbox) Fault(fault kfake.Fault) *kfake.FaultHandle { return s.fake.Fault(fault) }

// CreateTopic makes a topic. It takes settings as keys and values in turn.
func (s *Sandbox) CreateTopic(topic string, partitions int32, settings ...string) {
	s.t.Helper()
	configs := map[string]string{}
	for pair := range slices.Chunk(settings, 2) {
		configs[pair[0]] = pair[1]
	}
	s.check(s.fake.CreateTopic(topic, partitions, configs))
}

// DeleteTopic deletes a topic.
func (s *Sandbox) DeleteTopic(topic string) {
	s.t.Helper()
	s.check(s.fake.DeleteTopic(topic))
}

// DeleteBefore does to a topic's first partition what retention would.
func (s *Sandbox) DeleteBefore(topic string, offset int64) {
	s.t.Helper()
	s.check(s.fake.DeleteRecords(topic, 0, offset))
}

// AlterTopic changes one of a topic's settings.
func (s *Sandbox) AlterTopic(topic, key, value string) {
	s.t.Helper()
	change := []kadm.AlterConfig{{Name: key, Value: &value}}
	responses, err := kadm.NewClient(s.connect()).AlterTopicConfigs(Context(s.t), change, topic)
	s.check(err)
	s.check(responses[0].Err)
}

// AddPartitions gives a topic so many more partitions.
func (s *Sandbox) AddPartitions(topic string, more int) {
	s.t.Helper()
	responses, err := kadm.NewClient(s.connect()).CreatePartitions(Context(s.t), more, topic)
	s.check(errors.Join(err, responses.Error()))
}

// Partitions returns how many partitions a topic has, which is 0 if it does not exist.
func (s *Sandbox) Partitions(topic string) int { return len(s.fake.PartitionInfos(topic)) }

// Setting returns a setting that was given to a topic itself, or "" if it has the broker's default.
func (s *Sandbox) Setting(topic, key string) string {
	if value := s.fake.TopicInfo(topic).Configs[key]; value != nil {
		return *value
	}
	return ""
}

// Produce writes records outside any transaction, each in a batch of its own.
func (s *Sandbox) Produce(topic string, records ...*kgo.Record) {
	s.t.Helper()
	s.produce(s.connect(), topic, records)
}

func (s *Sandbox) produce(client *kgo.Client, topic string, records []*kgo.Record) {
	s.t.Helper()
	for _, record := range records {
		sent := *record // the client fills in what it is given, and the caller may use its record again
		sent.Topic = topic
		s.check(client.ProduceSync(Context(s.t), &sent).FirstErr())
	}
}

// Begin writes records in a transaction, which stays open until the returned function is called.
func (s *Sandbox) Begin(transactionalID, topic string, records ...*kgo.Record) (end func(kgo.TransactionEndTry)) {
	s.t.Helper()
	client := s.connect(kgo.TransactionalID(transactionalID))
	s.check(client.BeginTransaction())
	s.produce(client, topic, records)

	return func(how kgo.TransactionEndTry) {
		s.t.Helper()
		s.check(client.EndTransaction(Context(s.t), how))
	}
}

// Committed returns the values that a read_committed consumer finds in a topic's first partition.
// It writes a last record there, to know when it has seen them all, so no transaction may be open.
func (s *Sandbox) Committed(topic string) (values []string) {
	s.t.Helper()
	const last = "the last record"
	s.Produce(topic, kgo.KeyStringRecord(last, ""))

	ctx := Context(s.t)
	client := s.connect(kgo.ConsumeTopics(topic), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	for {
		fetches := client.PollFetches(ctx)
		s.check(fetches.Err())
		for _, record := range fetches.Records() {
			if string(record.Key) == last {
				return values
			}
			values = append(values, string(record.Value))
		}
	}
}
