// Package export writes the observations that a run has used as the plain data file.
package export

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Run writes a run's observations as they came: before any averaging or transform. Variables that a
// selection no longer measured are left empty. It returns how many rows it wrote.
func Run(ctx context.Context, client *kafka.Client, set *topics.Set, registry *codec.Registry, key string, out io.Writer) (int, error) {
	journalView, err := view.Open(ctx, client, set)
	if err != nil {
		return 0, err
	}
	if err := journalView.CheckSettings(); err != nil {
		return 0, err
	}
	run, found := journalView.Find(key)
	if !found {
		return 0, fmt.Errorf("run %q has had no observation", key)
	}
	e := &exporter{client: client, topics: set, registry: registry, run: run, taken: make([]int, len(set.Study.Sources))}
	e.events, err = journalView.Events(ctx, run)
	if err != nil {
		return 0, err
	}
	each := func(handle func(journal.Observation) error) error {
		if run.Locate(journal.KindSources) != nil {
			return e.reread(ctx, journalView, handle)
		}
		replay := func(_ string, o journal.Observation) error { return handle(o) }
		return journalView.Shard(run.Shard).Journal.Replay(ctx, []*journal.Run{run.Run}, replay)
	}
	e.variables = set.Study.Variables
	if e.variables == nil && run.Status.Progress.Named {
		// The run's names are those of its first observation that has any.
		err = each(func(o journal.Observation) error {
			if e.variables == nil {
				e.variables = slices.Clone(o.Names)
			}
			return nil
		})
	}
	if err != nil {
		return 0, err
	}
	e.writer = datafile.NewWriter(out, e.variables, run.Status.Progress.Dimension)
	if err := each(e.write); err != nil {
		return e.rows, err
	}
	return e.rows, e.writer.Flush()
}

type exporter struct {
	client   *kafka.Client
	topics   *topics.Set
	registry *codec.Registry
	run      view.Run
	events   view.Events

	variables []string
	writer    *datafile.Writer
	taken     []int // by population
	rows      int
}

func (e *exporter) write(o journal.Observation) error {
	source := e.topics.Study.Sources[o.Population]
	used := e.run.Status.Progress.Populations[o.Population].Collected * max(1, source.Average)
	e.taken[o.Population]++
	if e.taken[o.Population] > used {
		return nil // it was held, and is not used
	}
	e.rows++
	return e.writer.Write(datafile.Row{ID: string(o.ID), Population: source.Name, Values: e.inOrder(o)})
}

// inOrder returns a value for each of the run's variables, with NaN for those that were not measured.
func (e *exporter) inOrder(o journal.Observation) []float64 {
	p := e.run.Status.Progress.Dimension
	if len(o.Values) == p && (o.Names == nil || slices.Equal(o.Names, e.variables)) {
		return o.Values
	}
	values := slices.Repeat([]float64{math.NaN()}, p)
	if o.Names == nil {
		for i, number := range e.events.Candidates(len(o.Values)) {
			values[number-1] = o.Values[i]
		}
		return values
	}
	given := make(map[string]float64, len(o.Names))
	for i, name := range o.Names {
		given[name] = o.Values[i]
	}
	for v, name := range e.variables {
		if value, measured := given[name]; measured {
			values[v] = value
		}
	}
	return values
}

// reread fetches a finished keyed run's observations from the input topics, since the journal has let them go.
func (e *exporter) reread(ctx context.Context, journalView *view.View, handle func(journal.Observation) error) error {
	sources, err := journalView.Sources(ctx, e.run)
	if err != nil {
		return err
	}
	for _, source := range sources {
		if err := e.rereadOne(ctx, source, handle); err != nil {
			return err
		}
	}
	return nil
}

func (e *exporter) rereadOne(ctx context.Context, source journal.Source, handle func(journal.Observation) error) error {
	population := e.topics.Study.Sources[source.Population]
	p := kafka.Partition{Topic: population.Topic, Index: source.Partition}
	batch, err := e.client.NewReader(p, kafka.Position{Next: source.Offset}).Next(ctx)
	if err != nil {
		return err
	}
	defer batch.Release()
	if len(batch.Records) == 0 || batch.Records[0].Offset != source.Offset || batch.Records[0].Time != source.Time {
		return fmt.Errorf("%s no longer has offset %d; a finished keyed run can be exported only while its topics keep its records", p, source.Offset)
	}
	vector, err := input.Decode(ctx, codec.NewDecoder(population.Encoding, e.registry), &batch.Records[0])
	if err != nil {
		return err
	}
	return handle(journal.Observation{Source: source, ID: []byte(vector.ID), Names: vector.Names, Values: vector.Values})
}
