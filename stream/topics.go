package stream

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// keyedPartitions is how many partitions a by-key study's topics are made with, unless the config says.
const keyedPartitions = 6

func (l *link) inputTopics() (topics []string) {
	for _, source := range l.study.Sources {
		topics = append(topics, source.Topic)
	}
	return topics
}

func (l *link) allTopics() []string {
	t := l.study.Topics
	return append(l.inputTopics(), t.Queries, t.Events, t.Predictions, t.Rejected, t.Journal)
}

// findTopics makes the study's missing topics, and checks that they all fit together.
func (l *link) findTopics(ctx context.Context) (err error) {
	for tries := 0; ; tries++ {
		if l.partitions, err = l.client.PartitionCounts(ctx, l.allTopics()...); err != nil {
			return err
		}
		if err := l.countShards(); err != nil {
			return err
		}
		if len(l.partitions) == len(l.allTopics()) {
			break
		}
		wait := min(time.Duration(tries)*20*time.Millisecond, time.Second)
		if err := l.createMissing(ctx); kafka.IsDenied(err) {
			if wait = time.Second; tries%30 == 0 {
				l.log.Error("waiting for a topic that is missing and may not be created", "error", err)
			}
		} else if err != nil {
			return err
		}
		if !pause(ctx, wait) {
			return ctx.Err()
		}
	}
	if have := l.partitions[l.study.Topics.Journal]; have < l.shards {
		return misfit{fmt.Errorf("the journal %s has %d partitions, but the populations' topics have %d; adding partitions moves keys, "+
			"so name a new journal, or add as many to it and start afresh with `suffice reset --all`", l.study.Topics.Journal, have, l.shards)}
	}
	if l.settings, err = journal.SettingsOf(l.study.Study, l.study.Runs, l.shards); err != nil {
		return err
	}
	return l.readTopicSettings(ctx)
}

func (l *link) countShards() error {
	if l.shards = 1; !l.study.ByKey() {
		return nil
	}
	var counts []int
	var found []string
	for _, topic := range l.inputTopics() {
		if n := l.partitions[topic]; n > 0 {
			counts, found = append(counts, n), append(found, fmt.Sprintf("%s has %d", topic, n))
		}
	}
	if len(slices.Compact(counts)) > 1 {
		return misfit{fmt.Errorf("runs: by-key needs the same number of partitions in every population's topic, so that a key's records "+
			"meet in one worker, but %s; add partitions to the smaller ones before any are written to, or make the topics again", strings.Join(found, ", "))}
	}
	l.shards = cmp.Or(append(counts, l.study.Partitions, keyedPartitions)...)
	return nil
}

func (l *link) createMissing(ctx context.Context) error {
	t := l.study.Topics
	for _, topic := range l.allTopics() {
		partitions, settings := l.shards, map[string]string{}
		switch topic {
		case t.Journal:
			settings = map[string]string{"cleanup.policy": "compact", "retention.ms": "-1", "message.timestamp.type": "CreateTime"}
		case t.Queries:
			partitions = cmp.Or(l.study.Partitions, l.shards)
		case t.Predictions:
			partitions = l.partitions[t.Queries]
		}
		if l.partitions[topic] == 0 {
			if err := l.client.CreateTopic(ctx, topic, partitions, settings); err != nil {
				return err
			}
			l.log.Debug("made a topic", "topic", topic, "partitions", partitions)
			if topic == t.Queries {
				l.partitions[topic] = partitions
			}
		}
	}
	return nil
}

// readTopicSettings learns the message limits, and refuses a journal that would forget.
func (l *link) readTopicSettings(ctx context.Context) error {
	l.limits = map[string]int{}
	for _, topic := range l.allTopics() {
		settings, err := l.client.TopicSettings(ctx, topic)
		isJournal := topic == l.study.Topics.Journal
		if kafka.IsDenied(err) && isJournal {
			l.log.Warn("cannot check that the journal is compacted", "error", err)
		} else if err != nil && !kafka.IsDenied(err) {
			return err
		}
		limit, _ := strconv.Atoi(settings["max.message.bytes"])
		l.limits[topic] = cmp.Or(limit, kafka.DefaultLimit)
		forgets := strings.Contains(settings["cleanup.policy"], "delete") && (settings["retention.ms"] != "-1" || cmp.Or(settings["retention.bytes"], "-1") != "-1")
		if isJournal && (forgets || l.limits[topic] < journal.MessageBytes) {
			return misfit{fmt.Errorf("the journal %s holds all of the study's state, so it needs cleanup.policy=compact and a max.message.bytes of at least %d; it has %s and %d",
				topic, journal.MessageBytes, settings["cleanup.policy"], l.limits[topic])}
		}
	}
	return nil
}

// partition returns the partition of a topic that goes with a shard or a query partition.
func (l *link) partition(topic string, index int32) kafka.Partition {
	return kafka.Partition{Topic: topic, Index: index % int32(l.partitions[topic])}
}

func (l *link) everyPartition(topic string) []kafka.Partition {
	all := make([]kafka.Partition, l.partitions[topic])
	for i := range all {
		all[i] = kafka.Partition{Topic: topic, Index: int32(i)}
	}
	return all
}

// inputs returns the partitions that a shard reads.
func (l *link) inputs(shard int32) (inputs []kafka.Partition) {
	for _, topic := range l.inputTopics() {
		if int(shard) >= l.shards {
			break
		} else if l.study.ByKey() {
			inputs = append(inputs, l.partition(topic, shard))
		} else {
			inputs = append(inputs, l.everyPartition(topic)...)
		}
	}
	return inputs
}

// home returns where the records of a run go, and their key.
func (l *link) home(topic, run string) (kafka.Partition, []byte) {
	if !l.study.ByKey() {
		return l.partition(topic, 0), nil
	}
	return l.partition(topic, kafka.PartitionFor([]byte(run), l.partitions[topic])), []byte(run)
}
