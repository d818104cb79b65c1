// Package history reads back what runs have had and done: their records, a file or a plot of their
// observations, and the table of runs.
package history

import (
	"context"
	"errors"
	"fmt"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Cluster is as much of [kafka.Client] as reading the input topics needs.
type Cluster interface {
	ScanWithGaps(
		ctx context.Context, p kafka.Partition, from, to int64, handle func(*kafka.Record) error, report func(kafka.Gap),
	) (int64, error)
	Start(ctx context.Context, p kafka.Partition) (int64, error)
	StableEnd(ctx context.Context, p kafka.Partition) (int64, error)
	Rewinds(ctx context.Context, p kafka.Partition, from kafka.Position) (to int64, rewinds bool, _ error)
}

// Reader reads the runs of one study. The config's settings may differ from those of the runs.
type Reader struct {
	Cluster  Cluster
	Topics   *topics.Set
	View     *view.View
	Registry *codec.Registry
	Limits   config.Limits
}

// ErrLost means that records are no longer in their topic.
var ErrLost = errors.New("records of the run are lost")

// Memory returns how many bytes each of the few large things may take that a reader's caller holds.
func (r Reader) Memory() int64 { return int64(r.Limits.HeldMiB) << 20 / 4 }

// Admitted returns a way to go through the scans that a run has admitted, in order, as often as need be.
// Their populations are numbered as the run has them, and their values are valid only during the call.
// The spool is used only if the journal has let them go.
func (r Reader) Admitted(ctx context.Context, run view.Run, spool *Spool) (each func(func(journal.Observation) error) error, _ error) {
	state := r.View.Shard(run.Shard)
	if run.Locate(journal.KindSources) == nil {
		return func(handle func(journal.Observation) error) error {
			replay := func(_ string, o journal.Observation) error { return handle(o) }
			return state.Journal.Replay(ctx, []*journal.Run{run.Run}, replay)
		}, nil
	}

	g := r.newGathering(state, run.Shard, spool)
	pasts, err := g.begin(ctx, []*journal.Run{run.Run})
	if err == nil {
		err = g.scanInputs(ctx)
	}
	if err != nil {
		return nil, err
	}

	return func(handle func(journal.Observation) error) error {
		for _, record := range pasts[0].Admitted {
			o, err := spool.Load(record)
			if err != nil {
				return err
			}
			if err := handle(o); err != nil {
				return err
			}
		}
		return nil
	}, pasts[0].Lost
}

// Intake returns one that takes a run's scans in as the run did, and knows all its plans' candidates.
func (r Reader) Intake(ctx context.Context, run view.Run) (*intake.Intake, error) {
	settings, _, err := r.settingsOf(ctx, run)
	if err != nil {
		return nil, err
	}
	events, err := r.View.Events(ctx, run)
	if err != nil {
		return nil, err
	}

	in := settings.Intake(run.Populations())
	events.Narrow(in)
	return in, nil
}

// settingsOf returns the settings under which a run was made, and its reference if it is a lot.
func (r Reader) settingsOf(ctx context.Context, run view.Run) (*journal.Settings, *procedures.LotReference, error) {
	settings, err := r.View.Settings(run)
	if err != nil {
		return nil, nil, err
	}
	reference, err := r.View.Reference(ctx, run)
	return settings.BoundTo(reference), reference, err
}

// SourceOf returns the config of one of a run's populations.
func (r Reader) SourceOf(run *journal.Run, population int) (config.Source, error) {
	name := run.Status.Progress.Populations[population].Name
	i := r.Topics.Study.Source(name)
	if i < 0 {
		return config.Source{}, fmt.Errorf("run %q has the population %q, which the config no longer lists; put it back", run.Name, name)
	}
	return r.Topics.Study.Sources[i], nil
}
