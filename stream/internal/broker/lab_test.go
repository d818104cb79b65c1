package broker

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/stream/internal/broker/datadir"
)

var quiet = slog.New(slog.DiscardHandler)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// lab is a data folder with the topics "in" and "journal", and a broker on it while it is started.
type lab struct {
	t       *testing.T
	ctx     context.Context
	options Options
	*Broker
}

func newLab(t *testing.T, options Options) *lab {
	options.Listen = "127.0.0.1:0"
	options.Dir = t.TempDir()
	options.Journals = []string{"journal"}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)

	l := &lab{t: t, ctx: ctx, options: options}
	l.start()
	check(t, l.cluster.CreateTopic("in", 1, nil))
	check(t, l.cluster.CreateTopic("journal", 1, map[string]string{"cleanup.policy": "compact"}))
	return l
}

func (l *lab) start() {
	l.t.Helper()
	b, err := Start(l.options, quiet)
	check(l.t, err)
	l.Broker = b
	l.t.Cleanup(l.stop)
}

func (l *lab) stop() {
	if l.Broker != nil {
		l.Close()
		l.Broker = nil
	}
}

// copy returns a lab, not yet started, on a copy of the folder. That of a running broker is what a crash would leave.
func (l *lab) copy() *lab {
	if l.Broker != nil {
		l.keeper.mu.Lock() // so that the ledger is not being replaced
		defer l.keeper.mu.Unlock()
	}

	other := &lab{t: l.t, ctx: l.ctx, options: l.options}
	other.options.Dir = l.t.TempDir()
	check(l.t, os.CopyFS(other.options.Dir, os.DirFS(l.options.Dir)))
	return other
}

func (l *lab) path(within string) string { return filepath.Join(l.options.Dir, within) }

// remove deletes the files that match some patterns.
func (l *lab) remove(patterns ...string) {
	for _, pattern := range patterns {
		for _, path := range must(filepath.Glob(l.path(pattern))) {
			check(l.t, os.RemoveAll(path))
		}
	}
}

// withoutLedger makes the folder one that an earlier release has left in a crash.
func (l *lab) withoutLedger() *lab {
	l.remove("ledger", "log/partitions/*/snapshot.json")
	return l
}

func (l *lab) edit(file string, change func([]byte) []byte) {
	check(l.t, os.WriteFile(l.path(file), change(must(os.ReadFile(l.path(file)))), 0o600))
}

// files returns the contents of each of the folder's files.
func (l *lab) files() map[string]string {
	files := map[string]string{}
	check(l.t, fs.WalkDir(os.DirFS(l.options.Dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path] = string(must(os.ReadFile(l.path(path))))
		}
		return err
	}))
	return files
}

func (l *lab) prepare() error {
	return datadir.Dir(l.options.Dir).Prepare(datadir.Options{SegmentBytes: SegmentBytes}, quiet)
}

func (l *lab) connect(options ...kgo.Opt) *kgo.Client {
	usual := []kgo.Opt{
		kgo.SeedBrokers(l.Addr()), kgo.ProducerLinger(0), kgo.ProducerBatchCompression(kgo.NoCompression()),
		kgo.RequestRetries(0),
	}
	client := must(kgo.NewClient(append(usual, options...)...))
	l.t.Cleanup(client.Close)
	return client
}

// put writes records, each given as KEY=VALUE, or as KEY for a tombstone, in one batch or more.
func (l *lab) put(client *kgo.Client, topic string, texts ...string) {
	l.t.Helper()
	var records []*kgo.Record
	for _, text := range texts {
		key, value, _ := bytes.Cut([]byte(text), []byte("="))
		records = append(records, &kgo.Record{Topic: topic, Key: key, Value: value})
	}
	check(l.t, client.ProduceSync(l.ctx, records...).FirstErr())
}

// transact writes records in a transaction, each in a batch of its own.
func (l *lab) transact(client *kgo.Client, end kgo.TransactionEndTry, topic string, texts ...string) {
	l.t.Helper()
	check(l.t, client.BeginTransaction())
	for _, text := range texts {
		l.put(client, topic, text)
	}
	check(l.t, client.EndTransaction(l.ctx, end))
}

// read returns the committed records of a topic, each as OFFSET:KEY=VALUE.
func (l *lab) read(topic string) (texts []string) {
	l.t.Helper()
	client := l.connect()
	defer client.Close()

	info := l.cluster.PartitionInfo(topic, 0)
	for next := info.LogStartOffset; next < info.LastStableOffset; {
		request := kmsg.NewPtrFetchRequest()
		request.IsolationLevel = 1
		partition := kmsg.NewFetchRequestTopicPartition()
		partition.FetchOffset = next
		partition.PartitionMaxBytes = 1 << 20
		request.Topics = []kmsg.FetchRequestTopic{{
			Topic: topic, TopicID: l.cluster.TopicInfo(topic).TopicID, Partitions: []kmsg.FetchRequestTopicPartition{partition},
		}}
		response := must(client.Broker(0).Request(l.ctx, request)).(*kmsg.FetchResponse)

		options := kgo.ProcessFetchPartitionOpts{Offset: next, IsolationLevel: kgo.ReadCommitted(), Topic: topic}
		var fetched kgo.FetchPartition
		fetched, next = kgo.ProcessFetchPartition(options, &response.Topics[0].Partitions[0], kgo.DefaultDecompressor(), nil)
		check(l.t, fetched.Err)
		for _, record := range fetched.Records {
			texts = append(texts, fmt.Sprintf("%d:%s=%s", record.Offset, record.Key, record.Value))
		}
	}
	return texts
}

func (l *lab) has(topic, want string) {
	l.t.Helper()
	if got := fmt.Sprint(l.read(topic)); got != want {
		l.t.Errorf("%s has %.500s, want %s", topic, got, want)
	}
}
