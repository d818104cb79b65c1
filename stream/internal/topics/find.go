package topics

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

// keyedPartitions is how many partitions a by-key study's topics are made with, unless the config says.
const keyedPartitions = 6

// unlimited is the value of retention.ms or retention.bytes that keeps everything.
const unlimited = "-1"

// Find makes a study's missing topics, and checks that they all fit together. If it may not make one, it waits
// for somebody else to, and tells the context's watcher what is [Missing].
func Find(ctx context.Context, client *kafka.Client, study *config.Study, prefix string, log *slog.Logger) (*Set, error) {
	return finder{client: client, study: study, log: log, waits: true}.find(ctx, prefix)
}

// FindNow is Find, but fails if the config or the cluster's rules keep a missing topic from being made.
func FindNow(ctx context.Context, client *kafka.Client, study *config.Study, prefix string, log *slog.Logger) (*Set, error) {
	return finder{client: client, study: study, log: log}.find(ctx, prefix)
}

type finder struct {
	client *kafka.Client
	study  *config.Study
	log    *slog.Logger
	waits  bool
}

func (f finder) find(ctx context.Context, prefix string) (*Set, error) {
	partitions, err := f.awaitAll(ctx)
	if err != nil {
		return nil, err
	}

	s, err := New(f.study, prefix, partitions)
	if err != nil {
		return nil, err
	}
	return s, s.readSettings(ctx, f.client, f.log)
}

// awaitAll makes the topics that are missing, and returns each topic's number of partitions once all exist.
func (f finder) awaitAll(ctx context.Context) (map[string]int, error) {
	const remindEvery = 30 // tries, which are then a second apart
	names := Names(f.study)
	logged := ""

	for tries := 0; ; tries++ {
		partitions, err := f.client.PartitionCounts(ctx, names...)
		if err != nil {
			return nil, err
		}
		if len(partitions) == len(names) {
			if logged != "" {
				kafka.Tell(ctx, nil)
			}
			return partitions, nil
		}

		pause := min(time.Duration(tries)*20*time.Millisecond, time.Second)
		err = f.createMissing(ctx, partitions)
		switch {
		case kafka.IsNotMade(err) && !f.waits:
			return nil, ConfigError{err}
		case kafka.IsDenied(err):
			pause = time.Second
			kafka.Tell(ctx, err)
			if tries%remindEvery == 0 || err.Error() != logged {
				f.log.Error("waiting for a topic that is missing and may not be created", "error", err)
				logged = err.Error()
			}
		case err != nil:
			return nil, err
		}

		if !wait.For(ctx, pause) {
			return nil, ctx.Err()
		}
	}
}

// countShards returns how many shards a study has, given the partitions of those of its topics that exist.
func countShards(study *config.Study, partitions map[string]int) (int, error) {
	if !study.ByKey() {
		return 1, nil
	}

	var counts []int
	var found []string
	for _, topic := range inputNames(study) {
		if n := partitions[topic]; n > 0 {
			counts = append(counts, n)
			found = append(found, fmt.Sprintf("%s has %d", topic, n))
		}
	}

	if counts == nil {
		return cmp.Or(study.Partitions, keyedPartitions), nil
	}
	if slices.Min(counts) != slices.Max(counts) {
		return 0, configErrorf("runs: by-key needs the same number of partitions in every population's topic, "+
			"so that a key's records meet in one worker, but %s; "+
			"add partitions to the smaller ones before any are written to, or make the topics again",
			strings.Join(found, ", "))
	}
	return counts[0], nil
}

// createMissing makes the topics that do not exist. Those that it may not make are in the error, as [Missing].
func (f finder) createMissing(ctx context.Context, existing map[string]int) error {
	lacking, err := Lacking(f.study, existing)
	if err != nil {
		return err
	}

	var missing Missing
	for _, topic := range lacking {
		made, err := f.client.CreateTopic(ctx, topic)
		switch {
		case kafka.IsDenied(err):
			missing.Topics = append(missing.Topics, topic)
			missing.Why = cmp.Or(missing.Why, err)
		case err != nil:
			return err
		case made:
			f.log.Info("made a topic", "topic", topic.Name, "partitions", topic.Partitions)
		}
	}

	if missing.Topics == nil {
		return nil
	}
	return missing
}

// Lacking returns the topics that do not exist, with partitions to fit those that do.
func Lacking(study *config.Study, existing map[string]int) (lacking []kafka.NewTopic, _ error) {
	shards, err := countShards(study, existing)
	if err != nil {
		return nil, err
	}

	t := study.Topics
	for _, name := range Names(study) {
		if existing[name] > 0 {
			continue
		}

		topic := kafka.NewTopic{Name: name, Partitions: shards}
		topic.Settings = map[string]string{"cleanup.policy": "delete"} // the cluster's default may be to compact
		switch name {
		case t.Journal:
			topic.Settings = map[string]string{
				"cleanup.policy":         "compact",
				"retention.ms":           unlimited,
				"message.timestamp.type": "CreateTime",
			}
		case t.Queries, t.Predictions:
			topic.Partitions = cmp.Or(existing[t.Queries], study.Partitions, shards)
		}
		lacking = append(lacking, topic)
	}
	return lacking, nil
}

// Missing is the error of topics that somebody else has to make.
type Missing struct {
	Topics []kafka.NewTopic
	Why    error // suffice does not make the first of them
}

func (m Missing) Unwrap() error { return m.Why }

func (m Missing) Error() string {
	var wanted []string
	for _, topic := range m.Topics {
		wanted = append(wanted, Describe(topic))
	}
	return fmt.Sprintf("topics are missing, and suffice cannot make them: %v; check their names, or make %s",
		m.Why, strings.Join(wanted, ", "))
}

// Describe names a topic, with its partitions and settings.
func Describe(topic kafka.NewTopic) string {
	parts := []string{fmt.Sprintf("%d partitions", topic.Partitions)}
	if topic.Partitions == 1 {
		parts[0] = "1 partition"
	}
	for _, key := range slices.Sorted(maps.Keys(topic.Settings)) {
		parts = append(parts, key+"="+topic.Settings[key])
	}
	return fmt.Sprintf("%s (%s)", topic.Name, strings.Join(parts, ", "))
}

// Changed returns an error if a topic has been deleted, or its number of partitions has changed. It
// returns nil if not, or if the cluster cannot be asked.
func (s *Set) Changed(ctx context.Context, client *kafka.Client) error {
	counts, err := client.PartitionCounts(ctx, Names(s.Study)...)
	if err != nil || maps.Equal(counts, s.partitions) {
		return nil
	}

	for _, topic := range Names(s.Study) {
		if counts[topic] == 0 && !client.MakesTopics() {
			return fmt.Errorf("the topic %s was deleted, and what was unread in it is lost", topic)
		}
		if counts[topic] == 0 {
			return fmt.Errorf("the topic %s was deleted; what was unread in it is lost, and it will be made again", topic)
		}
	}
	return errors.New("the number of partitions of a topic has changed")
}
