// Package history reads back what runs have had and done: their observations, as a file or a plot, and the table of runs.
package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/usable"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Cluster is as much of [kafka.Client] as reading the input topics needs.
type Cluster interface {
	journal.Scanner
	Start(ctx context.Context, p kafka.Partition) (int64, error)
	StableEnd(ctx context.Context, p kafka.Partition) (int64, error)
}

// Reader reads the runs of one study. The config's settings may differ from those of the runs.
type Reader struct {
	Cluster  Cluster
	Topics   *topics.Set
	View     *view.View
	Registry *codec.Registry
}

// ErrLost means that records are no longer in their topic.
var ErrLost = errors.New("retention has deleted records of the run")

// Admitted hands over the observations that a run has admitted, in order. Their populations are
// numbered as the run has them, and their values are valid only during the call.
func (r Reader) Admitted(ctx context.Context, run view.Run, handle func(journal.Observation) error) error {
	if run.Locate(journal.KindSources) == nil {
		replay := func(_ string, o journal.Observation) error { return handle(o) }
		return r.View.Shard(run.Shard).Journal.Replay(ctx, []*journal.Run{run.Run}, replay)
	}
	observations, err := r.reread(ctx, run)
	for i := 0; i < len(observations) && err == nil; i++ {
		err = handle(observations[i])
	}
	return err
}

// SourceOf returns the config of one of a run's populations.
func (r Reader) SourceOf(run view.Run, population int) (config.Source, error) {
	name := run.Status.Progress.Populations[population].Name
	i := r.Topics.Study.Source(name)
	if i < 0 {
		return config.Source{}, fmt.Errorf("run %q has the population %q, which the config no longer lists; put it back", run.Name, name)
	}
	return r.Topics.Study.Sources[i], nil
}

// reread fetches a finished keyed run's observations from the input topics, since the journal has let them go.
func (r Reader) reread(ctx context.Context, run view.Run) ([]journal.Observation, error) {
	sources, err := r.View.Sources(ctx, run)
	if err != nil {
		return nil, err
	}
	observations := make([]journal.Observation, len(sources))
	byPopulation := map[int][]*journal.Observation{} // a keyed run has one partition of each
	for i, source := range sources {
		observations[i].Source = source
		byPopulation[source.Population] = append(byPopulation[source.Population], &observations[i])
	}
	for _, population := range slices.Sorted(maps.Keys(byPopulation)) {
		source, err := r.SourceOf(run, population)
		if err == nil {
			err = r.fill(ctx, source, byPopulation[population])
		}
		if err != nil {
			return nil, err
		}
	}
	return observations, nil
}

var errNoneNearby = errors.New("no more of the wanted records are nearby")

// fill reads the values of some observations of one partition.
func (r Reader) fill(ctx context.Context, source config.Source, wanted []*journal.Observation) error {
	const nearby = 1000
	slices.SortFunc(wanted, func(a, b *journal.Observation) int { return cmp.Compare(a.Offset, b.Offset) })
	p := kafka.Partition{Topic: source.Topic, Index: wanted[0].Partition}
	decoder := codec.NewDecoder(source.Encoding, r.Registry)
	lost := func() error {
		return fmt.Errorf("%w: %s no longer has offset %d, and the journal does not keep a finished keyed run's observations", ErrLost, p, wanted[0].Offset)
	}
	take := func(record *kafka.Record) error {
		next := wanted[0]
		if record.Offset < next.Offset {
			return nil
		}
		if record.Offset != next.Offset || record.Time != next.Time {
			return lost()
		}
		vector, err := input.Decode(ctx, decoder, record)
		if err != nil {
			return fmt.Errorf("%s offset %d: %w", p, record.Offset, err)
		}
		*next = observationOf(next.Source, vector)
		wanted = wanted[1:]
		if len(wanted) == 0 || wanted[0].Offset > record.Offset+nearby {
			return errNoneNearby
		}
		return nil
	}
	end, err := r.Cluster.StableEnd(ctx, p)
	if err != nil {
		return err
	}
	for len(wanted) > 0 {
		if _, err := r.Cluster.Scan(ctx, p, wanted[0].Offset, end, take); !errors.Is(err, errNoneNearby) {
			return cmp.Or(err, lost())
		}
	}
	return nil
}

func observationOf(source journal.Source, vector codec.Vector) journal.Observation {
	return journal.Observation{Source: source, ID: []byte(vector.ID), Values: slices.Clone(vector.Values), Names: vector.Names, Named: vector.Names != nil}
}

// Stretch is some offsets of one partition of a population, which is numbered as the config has it.
type Stretch struct {
	Population int
	Partition  kafka.Partition
	From, To   int64
}

// CheckKept returns an ErrLost if a stretch is no longer whole.
func (r Reader) CheckKept(ctx context.Context, stretch Stretch) error {
	start, err := r.Cluster.Start(ctx, stretch.Partition)
	if err != nil || min(start, stretch.To) <= stretch.From {
		return err
	}
	return fmt.Errorf("%w: %s no longer has the offsets %d to %d, where any that came after the run's stop would be",
		ErrLost, stretch.Partition, stretch.From, min(start, stretch.To)-1)
}

// Within hands over the usable records that a stretch has for a run.
func (r Reader) Within(ctx context.Context, stretch Stretch, run string, handle func(journal.Observation) error) error {
	end, err := r.Cluster.StableEnd(ctx, stretch.Partition)
	if err != nil {
		return err
	}
	study := r.Topics.Study
	decoder := codec.NewDecoder(study.Sources[stretch.Population].Encoding, r.Registry)
	_, err = r.Cluster.Scan(ctx, stretch.Partition, stretch.From, min(stretch.To, end), func(record *kafka.Record) error {
		if key, _ := input.RunOf(study, record); key != run {
			return nil
		}
		vector, err := input.Decode(ctx, decoder, record)
		if input.IsOutage(err) {
			return err
		}
		if isUsable := err == nil && usable.Check(vector.Values) == nil; !isUsable {
			return nil
		}
		source := journal.Source{Population: stretch.Population, Partition: stretch.Partition.Index, Offset: record.Offset, Time: record.Time}
		return handle(observationOf(source, vector))
	})
	return err
}
