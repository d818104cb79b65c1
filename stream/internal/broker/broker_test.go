package broker_test

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/stream/internal/broker"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eagerFolder returns a data folder whose stored settings ask for compaction all the time.
func eagerFolder(t *testing.T) string {
	dir := t.TempDir()
	eager := kfake.BrokerConfigs(map[string]string{"log.cleaner.backoff.ms": "1"})
	earlier, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.DataDir(filepath.Join(dir, "log")), eager)
	check(t, err)
	earlier.Close()
	return dir
}

func createCompacted(t *testing.T, client *kgo.Client, topic string) {
	request := kmsg.CreateTopicsRequest{TimeoutMillis: 10_000, Topics: []kmsg.CreateTopicsRequestTopic{{
		Topic: topic, NumPartitions: 1, ReplicationFactor: 1,
		Configs: []kmsg.CreateTopicsRequestTopicConfig{{Name: "cleanup.policy", Value: new("compact")}},
	}}}
	_, err := request.RequestWith(t.Context(), client)
	check(t, err)
}

func TestACommittedRecordOutlivesATransactionThatWouldHaveReplacedIt(t *testing.T) {
	b, err := broker.Start(broker.Options{Listen: "127.0.0.1:0", Dir: eagerFolder(t)}, slog.New(slog.DiscardHandler))
	check(t, err)
	defer b.Close()
	writer, err := kgo.NewClient(kgo.SeedBrokers(b.Addr()), kgo.TransactionalID("writer"), kgo.DefaultProduceTopic("journal"))
	check(t, err)
	defer writer.Close()
	createCompacted(t, writer, "journal")
	transact := func(end kgo.TransactionEndTry, key string, values ...string) {
		check(t, writer.BeginTransaction())
		for _, value := range values {
			check(t, writer.ProduceSync(t.Context(), kgo.KeyStringRecord(key, value)).FirstErr())
		}
		check(t, writer.EndTransaction(t.Context(), end))
	}

	transact(kgo.TryCommit, "checkpoint", "committed")
	var many []string // so that the transaction is open for long enough to meet a cleaner
	for i := range 50 {
		many = append(many, fmt.Sprint("aborted ", i))
	}
	transact(kgo.TryAbort, "checkpoint", many...)
	transact(kgo.TryCommit, "other", "later")

	reader, err := kgo.NewClient(kgo.SeedBrokers(b.Addr()), kgo.ConsumeTopics("journal"), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	check(t, err)
	defer reader.Close()
	fetches := reader.PollFetches(t.Context())
	check(t, fetches.Err())
	if first := string(fetches.Records()[0].Value); first != "committed" {
		t.Errorf("the first record is %q, so the committed one is lost", first)
	}
}
