package topics

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/test/kafkatest"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// The settings of the two kinds of study.
const (
	single = "runs: single"
	byKey  = "runs: by-key"
)

// studyOf returns a study named s, of the populations A and B.
func studyOf(t *testing.T, settings string) *config.Study {
	t.Helper()
	const text = "studies: [{name: s, procedure: distance-classifier, delta: 1, populations: [{name: A}, {name: B}], %s}]"
	parsed, err := config.Parse(fmt.Appendf(nil, text, settings))
	if err != nil {
		t.Fatal(err)
	}
	return parsed.Studies[0]
}

// cluster is a broker, with a client of it and what has been logged.
type cluster struct {
	*kafkatest.Sandbox
	t      *testing.T
	ctx    context.Context
	client *kafka.Client
	log    *slog.Logger
	logged bytes.Buffer
}

func newCluster(t *testing.T) *cluster {
	t.Helper()
	c := &cluster{Sandbox: kafkatest.NewSandbox(t), t: t, ctx: kafkatest.Context(t)}
	c.log = slog.New(slog.NewTextHandler(&c.logged, &slog.HandlerOptions{Level: slog.LevelWarn}))

	var err error
	c.client, err = kafka.Dial(c.ctx, kafka.Options{Brokers: c.Brokers})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.client.Close)
	return c
}

func (c *cluster) find(settings string) (*Set, error) {
	return Find(c.ctx, c.client, studyOf(c.t, settings), "prefix.", c.log)
}

func (c *cluster) mustFind(settings string) *Set {
	c.t.Helper()
	set, err := c.find(settings)
	if err != nil {
		c.t.Fatal(err)
	}
	return set
}

// expectConfigError checks that err is a ConfigError that says something, or is nil if there is nothing to say.
func expectConfigError(t *testing.T, err error, says string) {
	t.Helper()
	_, isConfigError := errors.AsType[ConfigError](err)
	switch {
	case says == "" && err != nil:
		t.Errorf("got %v, want no error", err)
	case says != "" && (!isConfigError || !strings.Contains(err.Error(), says)):
		t.Errorf("got %v, want a config error that says %q", err, says)
	}
}

func TestMissingTopicsAreMadeToFitThoseThatExist(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, settings string
		existing       map[string]int32
		shards         int
		want           []int // partitions of A, B, queries, events, predictions, rejected and journal
	}{
		{"single", single, nil, 1, []int{1, 1, 1, 1, 1, 1, 1}},
		{"single, partitions given", single + ", partitions: 3", nil, 1, []int{1, 1, 3, 1, 3, 1, 1}},
		{"single, uneven populations", single, map[string]int32{"s.A": 4, "s.B": 2}, 1, []int{4, 2, 1, 1, 1, 1, 1}},
		{"by key", byKey, nil, 6, []int{6, 6, 6, 6, 6, 6, 6}},
		{"by key, partitions given", byKey + ", partitions: 2", nil, 2, []int{2, 2, 2, 2, 2, 2, 2}},
		{"by key, a population exists", byKey, map[string]int32{"s.B": 3}, 3, []int{3, 3, 3, 3, 3, 3, 3}},
		{"by key, the queries exist", byKey, map[string]int32{"s.queries": 2}, 6, []int{6, 6, 2, 6, 2, 6, 6}},
		{"by key, a wider journal", byKey, map[string]int32{"s.journal": 8}, 6, []int{6, 6, 6, 6, 6, 6, 8}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			cluster := newCluster(t)
			for topic, partitions := range c.existing {
				cluster.CreateTopic(topic, partitions, "retention.ms", "-1")
			}

			set := cluster.mustFind(c.settings)
			var got []int
			for _, topic := range Names(set.Study) {
				got = append(got, cluster.Partitions(topic))
			}
			if !slices.Equal(got, c.want) || set.Shards != c.shards {
				t.Errorf("got the partitions %v and %d shards, want %v and %d", got, set.Shards, c.want, c.shards)
			}
		})
	}
}

func TestOnlyTheJournalIsMadeCompacted(t *testing.T) {
	t.Parallel()
	cluster := newCluster(t)
	set := cluster.mustFind(single)

	for _, topic := range Names(set.Study) {
		policy := cluster.Setting(topic, "cleanup.policy")
		if isJournal := topic == "s.journal"; isJournal != (policy == "compact") {
			t.Errorf("%s has the cleanup policy %q", topic, policy)
		}
	}
	for key, want := range map[string]string{"retention.ms": "-1", "message.timestamp.type": "CreateTime"} {
		if got := cluster.Setting("s.journal", key); got != want {
			t.Errorf("the journal has %s=%s, want %s", key, got, want)
		}
	}
}

func TestPartitionsThatWouldSplitAKeyAreRefused(t *testing.T) {
	t.Parallel()
	t.Run("populations that differ", func(t *testing.T) {
		cluster := newCluster(t)
		cluster.CreateTopic("s.A", 2)
		cluster.CreateTopic("s.B", 3)

		_, err := cluster.find(byKey)
		expectConfigError(t, err, "s.A has 2, s.B has 3")
		if cluster.Partitions("s.journal") > 0 {
			t.Error("a journal was made all the same")
		}
	})
	t.Run("populations that outgrow the journal", func(t *testing.T) {
		cluster := newCluster(t)
		cluster.mustFind(byKey)
		cluster.AddPartitions("s.A", 1)
		cluster.AddPartitions("s.B", 1)

		_, err := cluster.find(byKey)
		expectConfigError(t, err, "has 6 partitions, but the populations' topics have 7")
	})
}

func TestAJournalThatWouldForgetIsRefused(t *testing.T) {
	t.Parallel()
	const refusal = "needs cleanup.policy=compact"
	for settings, says := range map[string]string{
		"cleanup.policy compact retention.ms 1000":                   "",
		"cleanup.policy delete retention.ms -1":                      "",
		"cleanup.policy delete":                                      refusal,
		"cleanup.policy compact,delete retention.ms 1000":            refusal,
		"cleanup.policy delete retention.ms -1 retention.bytes 1000": refusal,

		"cleanup.policy compact max.message.bytes " + strconv.Itoa(journal.MessageBytes):   "",
		"cleanup.policy compact max.message.bytes " + strconv.Itoa(journal.MessageBytes-1): refusal,
	} {
		t.Run(settings, func(t *testing.T) {
			cluster := newCluster(t)
			cluster.CreateTopic("s.journal", 1, strings.Fields(settings)...)

			_, err := cluster.find(single)
			expectConfigError(t, err, says)
		})
	}
}

func TestCompactedInputsAreRefusedByKeyAndOtherwiseWarnedOf(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		settings, compacted string
		refusal             string
		warns               bool
		populations         []string // that are known to be compacted
	}{
		{settings: byKey, compacted: "s.A", refusal: "Kafka compacts s.A", populations: []string{"s.A"}},
		{settings: byKey, compacted: "s.queries", refusal: "Kafka compacts s.queries"},
		{settings: byKey, compacted: "s.events"},
		{settings: single, compacted: "s.B", warns: true, populations: []string{"s.B"}},
		{settings: single, compacted: "s.queries", warns: true},
		{settings: single, compacted: "s.rejected"},
	} {
		t.Run(c.settings+" "+c.compacted, func(t *testing.T) {
			cluster := newCluster(t)
			cluster.CreateTopic(c.compacted, 1, "cleanup.policy", "compact,delete")
			set := cluster.mustFind(c.settings)

			expectConfigError(t, set.CheckInputs(cluster.log), c.refusal)
			if warned := strings.Contains(cluster.logged.String(), "topics="+c.compacted); warned != c.warns {
				t.Errorf("the log is %q, want a warning: %t", &cluster.logged, c.warns)
			}
			if got := set.Compacted(); !slices.Equal(got, c.populations) {
				t.Errorf("the compacted populations are %v, want %v", got, c.populations)
			}
		})
	}
}

func TestCompactedOutputsAreRefusedUnlessTheStudyHasBeenServed(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, compacted    string
		started, journaled bool
		refusal, warning   string
	}{
		{name: "events", compacted: "s.events", refusal: "Kafka compacts s.events"},
		{name: "predictions", compacted: "s.predictions", refusal: "Kafka compacts s.predictions"},
		{name: "dead letters", compacted: "s.rejected"},
		{name: "served by this process", compacted: "s.events", started: true, warning: "Kafka compacts s.events"},
		{name: "served before", compacted: "s.events", journaled: true, warning: "Kafka compacts s.events"},
	} {
		t.Run(c.name, func(t *testing.T) {
			cluster := newCluster(t)
			cluster.CreateTopic(c.compacted, 1, "cleanup.policy", "compact,delete")
			set := cluster.mustFind(byKey)
			if c.journaled {
				if _, err := cluster.client.Fence(cluster.ctx, "worker", set.Journal(3)); err != nil {
					t.Fatal(err)
				}
			}

			expectConfigError(t, set.CheckOutputs(cluster.ctx, cluster.client, c.started, cluster.log), c.refusal)
			logged := cluster.logged.String()
			if !strings.Contains(logged, c.warning) || (logged == "") != (c.warning == "") {
				t.Errorf("the log is %q, want %q", logged, c.warning)
			}
		})
	}
}

func TestEachTopicHasItsOwnLimit(t *testing.T) {
	t.Parallel()
	cluster := newCluster(t)
	cluster.CreateTopic("s.events", 1, "max.message.bytes", "5000")
	cluster.CreateTopic("s.A", 1, "max.message.bytes", "100000000")
	set := cluster.mustFind(single)

	for topic, want := range map[string][3]int{
		"s.events": {5000, 5000, 5000},
		"s.A":      {100_000_000, 64 << 20, kafka.DefaultLimit},
	} {
		if got := [3]int{set.Limit(topic), set.RecordLimit(topic), set.BatchLimit(topic)}; got != want {
			t.Errorf("%s limits a message, a record and a batch to %v, want %v", topic, got, want)
		}
	}

	// The limit of s.A is past suffice's own, as that of every input is on the embedded broker.
	low, high := OrRaise(set.RecordLimit("s.events")), OrRaise(set.RecordLimit("s.A"))
	if !strings.Contains(low, "max.message.bytes") || high != "" {
		t.Errorf("the advice is %q for a low limit, and %q for one that it is no use to raise", low, high)
	}
}

func TestSettingsThatMayNotBeReadAreWarnedOf(t *testing.T) {
	t.Parallel()
	cluster := newCluster(t)
	cluster.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.DescribeConfigs}, Err: kerr.TopicAuthorizationFailed, Count: -1})

	set := cluster.mustFind(single)
	if n := strings.Count(cluster.logged.String(), "cannot check that the journal is compacted"); n != 1 {
		t.Errorf("the log is %q, want one warning", &cluster.logged)
	}
	if got := set.Limit("s.A"); got != kafka.DefaultLimit {
		t.Errorf("the limit is %d, want the default", got)
	}
}

func TestATopicThatMayNotBeMadeIsWaitedFor(t *testing.T) {
	t.Parallel()
	cluster := newCluster(t)
	cluster.Fault(kfake.Fault{
		Keys: []kmsg.Key{kmsg.CreateTopics}, Topic: "s.journal", Err: kerr.TopicAuthorizationFailed, Count: -1,
	})

	// An operator makes the topic on being told.
	var told error
	cluster.ctx = kafka.WithWatcher(cluster.ctx, func(trouble error) {
		if kafka.IsDenied(trouble) {
			told = trouble
			cluster.CreateTopic("s.journal", 1, "cleanup.policy", "compact")
		}
	})
	cluster.mustFind(single)
	if !strings.Contains(fmt.Sprint(told), "Create on topic s.journal") {
		t.Errorf("the watcher was told %v, want the ACL that is missing", told)
	}
}

func TestChangesOfSettingsAreNoticedIfTheyMatter(t *testing.T) {
	t.Parallel()
	cluster := newCluster(t)
	for _, c := range []struct {
		topic, key, value string
		want              error
	}{
		{"s.A", "retention.ms", "1000000", nil},
		{"s.A", "cleanup.policy", "compact", ErrReconfigured},
		{"s.events", "cleanup.policy", "compact", ErrReconfigured},
		{"s.predictions", "cleanup.policy", "compact", ErrReconfigured},
		{"s.events", "cleanup.policy", "delete", ErrReconfigured},
		{"s.rejected", "max.message.bytes", "5000", ErrReconfigured},
	} {
		set := cluster.mustFind(single)
		cluster.AlterTopic(c.topic, c.key, c.value)
		if err := set.Reconfigured(cluster.ctx, cluster.client); !errors.Is(err, c.want) {
			t.Errorf("%s=%s on %s gives %v, want %v", c.key, c.value, c.topic, err, c.want)
		}
	}

	set := cluster.mustFind(single)
	cluster.AlterTopic("s.journal", "max.message.bytes", "5000")
	expectConfigError(t, set.Reconfigured(cluster.ctx, cluster.client), "the journal s.journal")
}

func TestAddedPartitionsAndDeletedTopicsAreNoticed(t *testing.T) {
	t.Parallel()
	cluster := newCluster(t)
	set := cluster.mustFind(single)
	expect := func(says string) {
		t.Helper()
		if got := fmt.Sprint(set.Changed(cluster.ctx, cluster.client)); !strings.Contains(got, says) {
			t.Errorf("got %s, want %q", got, says)
		}
	}

	expect("<nil>")
	cluster.AddPartitions("s.A", 1)
	expect("the number of partitions")
	cluster.DeleteTopic("s.B")
	expect("the topic s.B was deleted")
}
