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
