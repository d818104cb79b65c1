package topics

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// readSettings learns the message limits and which topics are compacted. It refuses a journal that
// would forget, or whose limit is too low.
func (s *Set) readSettings(ctx context.Context, client *kafka.Client, log *slog.Logger) error {
	for _, topic := range Names(s.Study) {
		settings, err := client.TopicSettings(ctx, topic)
		if kafka.IsDenied(err) {
			if topic == s.Study.Topics.Journal {
				log.Warn("cannot check that the journal is compacted", "error", err)
			}
			continue
		}
		if err != nil {
			return err
		}

		if err := s.takeSettings(topic, settings); err != nil {
			return err
		}
	}
	return nil
}

// takeSettings notes one topic's limit and policy, and refuses those of an unfit journal.
func (s *Set) takeSettings(topic string, settings map[string]string) error {
	s.limits[topic], _ = strconv.Atoi(settings["max.message.bytes"]) // without one, Limit gives the default
	isCompacted := strings.Contains(settings["cleanup.policy"], "compact")

	t := s.Study.Topics
	switch {
	case isCompacted && (topic == t.Queries || slices.Contains(inputNames(s.Study), topic)):
		s.compacted = append(s.compacted, topic)
	case isCompacted && (topic == t.Events || topic == t.Predictions):
		s.compactedOutputs = append(s.compactedOutputs, topic)
	case topic == t.Journal && (forgets(settings) || s.Limit(topic) < journal.MessageBytes):
		return configErrorf("the journal %s holds all of the study's state, so it needs cleanup.policy=compact "+
			"and a max.message.bytes of at least %d; it has %s and %d",
			topic, journal.MessageBytes, settings["cleanup.policy"], s.Limit(topic))
	}
	return nil
}

// Examine returns all that a worker would refuse in the settings of those of a study's topics that exist, and
// logs what it would warn of. Both maps are by topic, and settings lacks those that could not be read.
func Examine(
	ctx context.Context, client *kafka.Client, study *config.Study,
	partitions map[string]int, settings map[string]map[string]string, log *slog.Logger,
) (refusals []error) {
	s := &Set{Study: study, partitions: partitions, limits: map[string]int{}}
	for _, topic := range Names(study) {
		refusals = append(refusals, s.takeSettings(topic, settings[topic]))
	}

	refusals = append(refusals, s.CheckInputs(log), s.CheckOutputs(ctx, client, false, log))
	return slices.DeleteFunc(refusals, func(err error) bool { return err == nil })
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
	if s.Study.KeyNamesPopulation() && s.Compacted() != nil {
		return configErrorf("Kafka compacts %s, which would keep only the last record of each population; "+
			"where the key names the population, the topic needs cleanup.policy=delete", s.Study.Topics.Observations)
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
