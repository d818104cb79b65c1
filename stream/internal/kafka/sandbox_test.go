package kafka

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// data is the partition that the tests read and write.
var data = Partition{Topic: "data"}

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

// expect compares words with the words of a text.
func expect(t *testing.T, got []string, want string) {
	t.Helper()
	if !slices.Equal(got, strings.Fields(want)) {
		t.Errorf("got %v, want [%s]", got, want)
	}
}

// newSandbox starts a broker that has the topic of data, with the given settings.
func newSandbox(t *testing.T, settings ...string) *kafkatest.Sandbox {
	sandbox := kafkatest.NewSandbox(t)
	sandbox.CreateTopic(data.Topic, 1, settings...)
	return sandbox
}

func connect(t *testing.T, brokers []string) *Client {
	t.Helper()
	client, err := Dial(kafkatest.Context(t), Options{Brokers: brokers})
	check(t, err)
	t.Cleanup(client.Close)
	return client
}

// timed returns a record for each word. The first has the given time, and each is a millisecond after the last.
func timed(first int64, words string) (records []*kgo.Record) {
	for i, word := range strings.Fields(words) {
		records = append(records, &kgo.Record{Value: []byte(word), Timestamp: time.UnixMilli(first + int64(i))})
	}
	return records
}
