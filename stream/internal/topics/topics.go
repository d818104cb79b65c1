// Package topics knows a study's topics: their names, partitions and limits, and which partitions
// go with which shard.
package topics

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// ConfigError marks an error that only a change of the config, the command line or the topics will cure.
type ConfigError struct{ Err error }

func (e ConfigError) Error() string { return e.Err.Error() }
func (e ConfigError) Unwrap() error { return e.Err }

func configErrorf(format string, args ...any) error { return ConfigError{fmt.Errorf(format, args...)} }

// Set is a study's topics as they were when it was found. It does not change.
type Set struct {
	Study    *config.Study
	Shards   int
	Settings *journal.Settings

	prefix     string         // of groups and transactional ids
	partitions map[string]int // by topic
	limits     map[string]int // of a message, by topic
	compacted  []string       // of the populations' topics and the queries

	compactedOutputs []string // of the events and the predictions
}

// New returns the set of topics that have so many partitions, and the default limit on a message.
func New(study *config.Study, prefix string, partitions map[string]int) (*Set, error) {
	shards, err := countShards(study, partitions)
	if err != nil {
		return nil, err
	}
	if have := partitions[study.Topics.Journal]; have < shards {
		return nil, configErrorf("the journal %s has %d partitions, but the populations' topics have %d; "+
			"adding partitions moves keys, so name a new journal, "+
			"or add as many to it and start afresh with `suffice reset --all`", study.Topics.Journal, have, shards)
	}

	settings, err := journal.SettingsOf(study.Study, study.Runs, shards)
	if err != nil {
		return nil, err
	}
	return &Set{
		Study:      study,
		Shards:     shards,
		Settings:   settings,
		prefix:     prefix,
		partitions: partitions,
		limits:     map[string]int{},
	}, nil
}

// Names lists all of a study's topics.
func Names(study *config.Study) []string {
	t := study.Topics
	return append(inputNames(study), t.Queries, t.Events, t.Predictions, t.Rejected, t.Journal)
}

func inputNames(study *config.Study) (topics []string) {
	for _, source := range study.Sources {
		topics = append(topics, source.Topic)
	}
	return slices.Compact(topics) // they may all have the same
}

// Limit returns the most bytes that a topic takes in one message.
func (s *Set) Limit(topic string) int { return cmp.Or(s.limits[topic], kafka.DefaultLimit) }

// RecordLimit returns the most bytes that both a topic and suffice take in one record.
func (s *Set) RecordLimit(topic string) int { return min(s.Limit(topic), limits.RecordBytes) }

// BatchLimit returns how many bytes to write to a topic at once.
func (s *Set) BatchLimit(topic string) int { return min(s.Limit(topic), kafka.DefaultLimit) }

// Compacted returns those of the populations' topics that Kafka compacts.
func (s *Set) Compacted() (names []string) {
	for _, topic := range s.compacted {
		if topic != s.Study.Topics.Queries {
			names = append(names, topic)
		}
	}
	return names
}

// CompactedOutputs returns those of the topics of events and predictions that Kafka compacts.
func (s *Set) CompactedOutputs() []string { return s.compactedOutputs }

// Unordered returns the topics from which a run would average scans that come through several partitions.
func (s *Set) Unordered() (names []string) {
	for _, source := range s.Study.Sources {
		if source.Average > 1 && s.partitions[source.Topic] > 1 && !s.Study.ByKey() {
			names = append(names, source.Topic)
		}
	}
	return slices.Compact(names)
}

// Has reports whether a partition is one of the study's.
func (s *Set) Has(p kafka.Partition) bool { return int(p.Index) < s.partitions[p.Topic] }

// Partition returns the partition of a topic that goes with a shard or a query partition.
func (s *Set) Partition(topic string, index int32) kafka.Partition {
	return kafka.Partition{Topic: topic, Index: index % int32(s.partitions[topic])}
}

// Every returns all the partitions of a topic.
func (s *Set) Every(topic string) []kafka.Partition {
	all := make([]kafka.Partition, s.partitions[topic])
	for i := range all {
		all[i] = kafka.Partition{Topic: topic, Index: int32(i)}
	}
	return all
}

// Journal returns a shard's partition of the journal.
func (s *Set) Journal(shard int32) kafka.Partition { return s.Partition(s.Study.Topics.Journal, shard) }

// ShardOf returns the shard that goes with a partition of a population or of the queries.
func (s *Set) ShardOf(p kafka.Partition) int32 { return p.Index % int32(s.Shards) }

// Inputs returns what a shard reads: its partitions of each population.
func (s *Set) Inputs(shard int32) (inputs []kafka.Partition) {
	if int(shard) >= s.Shards {
		return nil // the journal has more partitions than are needed
	}

	for _, source := range s.Study.Sources {
		if s.Study.ByKey() {
			inputs = append(inputs, s.Input(source, shard))
			continue
		}
		for _, p := range s.Every(source.Topic) {
			inputs = append(inputs, s.Input(source, p.Index))
		}
	}
	return inputs
}

// Input returns one partition of a population. In a topic that they share, each population has a lane, and
// is read as if it had the topic to itself. So one that must wait holds up no other, and none of its
// records need be kept in memory meanwhile.
func (s *Set) Input(source config.Source, index int32) kafka.Partition {
	p := kafka.Partition{Topic: source.Topic, Index: index}
	if s.Study.SharesTopic() {
		p.Lane = source.Name
	}
	return p
}

// MarkOf returns where an observation of a population lies.
func (s *Set) MarkOf(source config.Source, from journal.Source) journal.Mark {
	return journal.Mark{Partition: s.Input(source, from.Partition), Offset: from.Offset, Rewinds: from.Rewinds}
}

// PopulationOf returns the place of the population that an input is of.
func (s *Set) PopulationOf(p kafka.Partition) int {
	return slices.IndexFunc(s.Study.Sources, func(source config.Source) bool { return s.Input(source, p.Index) == p })
}

// Home returns where the records of a run go, and their key.
func (s *Set) Home(topic, run string) (kafka.Partition, []byte) {
	if !s.Study.ByKey() {
		return s.Partition(topic, 0), nil
	}
	key := []byte(run)
	return s.Partition(topic, kafka.PartitionFor(key, s.partitions[topic])), key
}

// Group returns the name of the consumer group that shares the study's work out.
func (s *Set) Group() string { return s.prefix + s.Study.Topics.Journal }

// The roles in which a unit of work writes. Each has a transactional id.
const (
	RoleJournal = "journal"
	RoleEvents  = "events"
	RoleLetters = "rejected"
)

// RoleScores is the role of answering queries.
func (s *Set) RoleScores() string { return "scores-" + s.Study.Topics.Queries }

// RoleAlarms is the role of announcing the alarms that queries raise.
func (s *Set) RoleAlarms() string { return "alarms-" + s.Study.Topics.Queries }

// TransactionalID returns the id under which one unit writes in a role.
func (s *Set) TransactionalID(role string, index int32) string {
	return fmt.Sprintf("%s.%s-%d", s.Group(), role, index)
}

// OriginHeader holds the transactional id that published a record, a slash, and the token that
// it gave the record. After a crash, the next owner reads these to tell what has gone out.
const OriginHeader = "suffice-origin"

// Published reports whether this study published a record. Studies may share an output topic.
func (s *Set) Published(record *kafka.Record) bool {
	return strings.HasPrefix(record.Header(OriginHeader), s.Group()+".")
}

// OrRaise returns the last clause of the advice on a record that is past a [Set.RecordLimit]. It is empty if
// that limit is suffice's own, as it is on the embedded broker, since no setting of the topic would then help.
func OrRaise(recordLimit int) string {
	if recordLimit >= limits.RecordBytes {
		return ""
	}
	return ", or raise that topic's max.message.bytes"
}
