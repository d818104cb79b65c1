package shard

import (
	"context"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// In a topic that the populations share, every population's lane meets every record. Each takes its own.
// The first population's lane also accounts for those that are nobody's, so that they count once.

// sort reports whether a record is for this input to deal with. With an error, it must wait or be rejected.
func (s *Shard) sort(ctx context.Context, in *populationInput, record *kafka.Record) (isOwn bool, err error) {
	if !s.study.SharesTopic() {
		return true, nil
	}

	var name string
	err = s.env.Reporter.Contain("", func() (err error) {
		name, err = in.sorter.Population(ctx, record, in.current.WrittenBy)
		return err
	})
	takesStrays := in.population == 0
	if err != nil {
		return takesStrays || input.IsOutage(err), err
	}

	s.writer.Checkpoint.Census.Note(name, s.populations)
	if takesStrays && !slices.Contains(s.populations, name) {
		reason := metrics.OtherPopulation
		if name == "" {
			reason = metrics.NoPopulation
		}
		s.uncommitted.counts = append(s.uncommitted.counts, s.env.Metrics.PassedOver(reason).Inc)
	}
	return name == s.populations[in.population], nil
}

// noteReading notes how a config reads the shared topic, and whether it has the topic read again from its start.
func noteReading(checkpoint *journal.Checkpoint, study *config.Study, again bool) {
	reading := study.Reading()
	switch {
	case !again:
		checkpoint.Superseded = ""
	case checkpoint.Reading != reading:
		checkpoint.Superseded = checkpoint.Reading
	}
	checkpoint.Reading = reading
}

// checkReading refuses a config that a reset has superseded.
func checkReading(checkpoint journal.Checkpoint, study *config.Study) error {
	if checkpoint.Superseded == "" || checkpoint.Superseded != study.Reading() {
		return nil
	}
	return topics.ConfigError{Err: fmt.Errorf("a reset has had %s read again with other paths or formats than this worker has; "+
		"reload the config, or reset with this one", study.Topics.Observations)}
}

// gap is records that were deleted unread: so many, before an offset.
type gap struct{ records, before int64 }

// unreported returns a batch's news of loss, less what another lane of its partition has reported.
func (s *Shard) unreported(in *populationInput, batch *kafka.Batch) *kafka.Batch {
	news := &kafka.Batch{Lost: batch.Lost, Salvaged: batch.Salvaged, Rewound: batch.Rewound}
	if !s.study.SharesTopic() {
		return news
	}
	news.Rewound = batch.Rewound && in.population == 0

	whole := in.partition.ID.Whole()
	known := s.gaps[whole]
	if known.before != batch.Next {
		known = gap{before: batch.Next}
	}
	news.Lost = max(0, batch.Lost-known.records)
	known.records += news.Lost
	s.gaps[whole] = known
	return news
}
