package revise

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// This file finds a run's own records. Those that it admitted are known. Those that came after a
// stop left no trace, but lie in the input topics between the last admitted one and the shard's position.

// record is an observation of the old run, with its population numbered as the config has it.
type record struct {
	journal.Observation
	admitted bool
}

// gather queues all that the old run has had.
func (d *draft) gather(ctx context.Context, checkpoint *journal.Checkpoint) error {
	places := make([]int, len(d.old.Status.Progress.Populations))
	for i := range places {
		source, err := d.reader.SourceOf(d.old, i)
		if err != nil {
			return refuse("%w, or start afresh with `suffice reset`", err)
		}
		places[i] = d.study.Source(source.Name)
	}
	for _, mark := range d.old.Status.Since {
		d.read[mark.Partition] = mark.Offset
	}
	var began int64
	err := d.reader.Admitted(ctx, d.old, func(o journal.Observation) error {
		o.Population = places[o.Population]
		o.Values = slices.Clone(o.Values)
		began = min(cmp.Or(began, o.Time), o.Time)
		p := kafka.Partition{Topic: d.study.Sources[o.Population].Topic, Index: o.Partition}
		d.read[p] = max(d.read[p], o.Offset+1)
		d.add(record{Observation: o, admitted: true})
		return nil
	})
	if err != nil {
		return err
	}
	for i, tally := range d.old.Status.Progress.Populations {
		// A population that is neither stopped nor ahead of its plan has admitted every usable record.
		if tally.Stopped || tally.Held > 0 {
			err = errors.Join(err, d.gatherLater(ctx, places[i], checkpoint, began))
		}
	}
	d.passTo(checkpoint)
	return err
}

// gatherLater queues what a population has had since the last record that is known.
func (d *draft) gatherLater(ctx context.Context, population int, checkpoint *journal.Checkpoint, began int64) error {
	first := len(d.queues[population])
	for _, p := range d.reader.Topics.Inputs(d.old.Shard) {
		if p.Topic != d.study.Sources[population].Topic {
			continue
		}
		from, known := d.read[p]
		stretch := history.Stretch{Population: population, Partition: p, From: from, To: checkpoint.Position(p).Next}
		if stretch.From >= stretch.To {
			continue
		}
		if known && !d.skipLost {
			if err := d.reader.CheckKept(ctx, stretch); err != nil {
				return fmt.Errorf("%w (--skip-lost goes on without them)", err)
			}
		}
		err := d.reader.Within(ctx, stretch, d.old.Name, func(o journal.Observation) error {
			if d.isFull(population) {
				return errFull
			}
			// Version 1 of the journal did not say where a run began. Only the time tells its records from an earlier attempt's.
			if known || d.old.Attempt == 0 || o.Time >= began {
				d.add(record{Observation: o})
			}
			return nil
		})
		if err != nil && !errors.Is(err, errFull) {
			return err
		}
	}
	if !d.study.ByKey() {
		inTurn(d.queues[population][first:])
	}
	return nil
}

// inTurn merges the records of several partitions by time, keeping each partition's own order.
func inTurn(records []record) {
	type place struct {
		partition int32
		offset    int64
	}
	times := map[place]int64{}
	latest := map[int32]int64{}
	for _, r := range records {
		latest[r.Partition] = max(latest[r.Partition], r.Time)
		times[place{r.Partition, r.Offset}] = latest[r.Partition]
	}
	slices.SortStableFunc(records, func(a, b record) int {
		return cmp.Compare(times[place{a.Partition, a.Offset}], times[place{b.Partition, b.Offset}])
	})
}

var errFull = errors.New("no run would use more")

// isFull reports whether a population has as many records as a revision keeps. An audit may have had any number.
func (d *draft) isFull(population int) bool {
	const defaultBudget = 10_000
	return d.gathered[population] >= max(defaultBudget, d.study.MaxObservations)*max(1, d.study.Sources[population].Average)
}

// passTo notes that all the run's records before a checkpoint's positions have been gathered.
func (d *draft) passTo(checkpoint *journal.Checkpoint) {
	for _, p := range d.reader.Topics.Inputs(d.old.Shard) {
		d.read[p] = max(d.read[p], checkpoint.Position(p).Next)
	}
}

// identity is an id within its population.
type identity struct {
	population int
	id         string
}

// add queues a record, unless it is one that the run has had.
func (d *draft) add(r record) {
	id := identity{r.Population, string(r.ID)}
	if id.id != "" && d.seen[id] || id.id == "" && d.wasSentAgain(r) {
		return
	}
	d.seen[id] = true
	d.gathered[r.Population]++
	d.queues[r.Population] = append(d.queues[r.Population], r)
}

// wasSentAgain reports whether a record with no id is the second copy of one that was rejected at
// a cap. Both are usable now, and only one may count.
func (d *draft) wasSentAgain(r record) bool {
	if r.admitted || !d.old.Status.Rejections.Has(d.study.Sources[r.Population].Name) {
		return false
	}
	return slices.ContainsFunc(d.queues[r.Population], func(other record) bool { return slices.Equal(other.Values, r.Values) })
}
