package topics

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

// keyedPartitions is how many partitions a by-key study's topics are made with, unless the config says.
const keyedPartitions = 6

// unlimited is the value of retention.ms or retention.bytes that keeps everything.
const unlimited = "-1"

// Find makes a study's missing topics, and checks that they all fit together.
func Find(ctx context.Context, client *kafka.Client, study *config.Study, prefix string, log *slog.Logger) (*Set, error) {
	partitions, err := awaitAll(ctx, client, study, log)
	if err != nil {
		return nil, err
	}

	s, err := New(study, prefix, partitions)
	if err != nil {
		return nil, err
	}
	return s, s.readSettings(ctx, client, log)
}

// awaitAll makes the topics that are missing, and returns each topic's number of partitions once all
// exist. If it may not make one, it waits for somebody else to.
func awaitAll(
	ctx context.Context, client *kafka.Client, study *config.Study, log *slog.Logger,
) (map[string]int, error) {
	const remindEvery = 30 // tries, which are then a second apart
	names := Names(study)

	for tries := 0; ; tries++ {
		partitions, err := client.PartitionCounts(ctx, names...)
		if err != nil || len(partitions) == len(names) {
			return partitions, err
		}

		pause := min(time.Duration(tries)*20*time.Millisecond, time.Second)
		err = createMissing(ctx, client, study, partitions, log)
		switch {
		case kafka.IsDenied(err):
			pause = time.Second
			kafka.Tell(ctx, err)
			if tries%remindEvery == 0 {
				log.Error("waiting for a topic that is missing and may not be created", "error", err)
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

// createMissing makes the topics that do not exist, with partitions to fit those that do.
func createMissing(
	ctx context.Context, client *kafka.Client, study *config.Study, existing map[string]int, log *slog.Logger,
) error {
	shards, err := countShards(study, existing)
	if err != nil {
		return err
	}

	t := study.Topics
	for _, topic := range Names(study) {
		if existing[topic] > 0 {
			continue
		}

		partitions := shards
		settings := map[string]string{"cleanup.policy": "delete"} // the cluster's default may be to compact
		switch topic {
		case t.Journal:
			settings = map[string]string{
				"cleanup.policy":         "compact",
				"retention.ms":           unlimited,
				"message.timestamp.type": "CreateTime",
			}
		case t.Queries, t.Predictions:
			partitions = cmp.Or(existing[t.Queries], study.Partitions, shards)
		}

		if err := client.CreateTopic(ctx, topic, partitions, settings); err != nil {
			return err
		}
		log.Debug("made a topic", "topic", topic, "partitions", partitions)
	}
	return nil
}

// readSettings learns the message limits and which topics are compacted. It refuses a journal that
// would forget, or whose limit is too low.
func (s *Set) readSettings(ctx context.Context, client *kafka.Client, log *slog.Logger) error {
	for _, topic := range Names(s.Study) {
		settings, err := client.TopicSettings(ctx, topic)
		isJournal := topic == s.Study.Topics.Journal
		if kafka.IsDenied(err) {
			if isJournal {
				log.Warn("cannot check that the journal is compacted", "error", err)
			}
			continue
		}
		if err != nil {
			return err
		}

		s.limits[topic], _ = strconv.Atoi(settings["max.message.bytes"]) // without one, Limit gives the default
		isInput := topic == s.Study.Topics.Queries || slices.Contains(inputNames(s.Study), topic)
		isOutput := topic == s.Study.Topics.Events || topic == s.Study.Topics.Predictions
		isCompacted := strings.Contains(settings["cleanup.policy"], "compact")
		if isInput && isCompacted {
			s.compacted = append(s.compacted, topic)
		}
		if isOutput && isCompacted {
			s.compactedOutputs = append(s.compactedOutputs, topic)
		}

		if isJournal && (forgets(settings) || s.Limit(topic) < journal.MessageBytes) {
			return configErrorf("the journal %s holds all of the study's state, so it needs cleanup.policy=compact "+
				"and a max.message.bytes of at least %d; it has %s and %d",
				topic, journal.MessageBytes, settings["cleanup.policy"], s.Limit(topic))
		}
	}
	return nil
}

// CheckInputs looks for inputs that Kafka compacts. Compaction keeps only the last record of each key,
// and leaves no sign of the others. With runs by key, a run's records all share a key, so that is an
// error. In a single run the keys may all differ, so it is only a warning.
// It also warns of scans that are averaged although their order is in doubt.
func (s *Set) CheckInputs(log *slog.Logger) error {
	if unordered := s.Unordered(); unordered != nil {
		log.Warn(advice.AverageOrder(unordered))
	}
	if s.compacted == nil {
		return nil
	}

	names := strings.Join(s.compacted, " and ")
	if s.Study.ByKey() {
		return configErrorf("Kafka compacts %s, which would keep only the last record of each run; with runs: by-key, "+
			"the populations' topics and the queries need cleanup.policy=delete", names)
	}
	log.Warn("an input topic is compacted, so a record that shares its key with a later one can vanish before it is read",
		"topics", names)
	return nil
}

// CheckOutputs looks for events and predictions that Kafka compacts. Both are keyed by run, so a consumer that
// is late gets only a run's last event, which is not a stop, and only its last answer.
//
// A study that has never been served is refused. One that has may have consumers that keep up, and to refuse
// it would cost them every stop, so it is only warned of. started says that this process has served it.
func (s *Set) CheckOutputs(ctx context.Context, client *kafka.Client, started bool, log *slog.Logger) error {
	if s.compactedOutputs == nil {
		return nil
	}
	trouble := advice.OutputCompacted(s.compactedOutputs)

	// A worker leaves a transaction's marker in the journal as soon as it takes a shard.
	wasServed := started
	for _, p := range s.Every(s.Study.Topics.Journal) {
		end, err := client.End(ctx, p)
		if err != nil {
			return err
		}
		wasServed = wasServed || end > 0
	}

	if !wasServed {
		return ConfigError{errors.New(trouble)}
	}
	log.Error(trouble)
	return nil
}

// Reconfigured returns ErrReconfigured if the topics' settings have changed in a way that matters, or a
// ConfigError if they have become unfit. It returns nil if they have not, or if the cluster cannot be asked.
func (s *Set) Reconfigured(ctx context.Context, client *kafka.Client) error {
	now := &Set{Study: s.Study, limits: map[string]int{}}
	err := now.readSettings(ctx, client, slog.New(slog.DiscardHandler))
	if _, unfit := errors.AsType[ConfigError](err); unfit {
		return err
	}

	samePolicies := slices.Equal(now.compacted, s.compacted) && slices.Equal(now.compactedOutputs, s.compactedOutputs)
	same := samePolicies && maps.Equal(now.limits, s.limits)
	if err == nil && !same {
		return ErrReconfigured
	}
	return nil
}

// ErrReconfigured means that a set is out of date, and should be found again.
var ErrReconfigured = errors.New("the message limit or the cleanup policy of a topic has changed")

// forgets reports whether a topic deletes old records.
func forgets(settings map[string]string) bool {
	deletes := strings.Contains(settings["cleanup.policy"], "delete")
	byAge := settings["retention.ms"] != unlimited
	bySize := cmp.Or(settings["retention.bytes"], unlimited) != unlimited
	return deletes && (byAge || bySize)
}

// Changed returns an error if a topic has been deleted, or its number of partitions has changed. It
// returns nil if not, or if the cluster cannot be asked.
func (s *Set) Changed(ctx context.Context, client *kafka.Client) error {
	counts, err := client.PartitionCounts(ctx, Names(s.Study)...)
	if err != nil || maps.Equal(counts, s.partitions) {
		return nil
	}

	for _, topic := range Names(s.Study) {
		if counts[topic] == 0 {
			return fmt.Errorf("the topic %s was deleted; what was unread in it is lost, and it will be made again", topic)
		}
	}
	return errors.New("the number of partitions of a topic has changed")
}
