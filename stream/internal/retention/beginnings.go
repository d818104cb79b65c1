package retention

import (
	"context"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// beginnings remembers where in each input a run's records begin. That takes reading the journal to find
// out, and does not change for as long as the attempt lasts.
type beginnings struct {
	earlier, used map[attempt][]journal.Mark
}

type attempt struct {
	view   *view.View // a journal that was made again has another
	shard  int32
	run    string
	number int
}

// forgetUnused drops the runs that have not been asked about since the last call.
func (b *beginnings) forgetUnused() {
	b.earlier = b.used
	b.used = nil
}

// each hands over, for each run of a shard and each input, a mark before which the run has no record.
func (b *beginnings) each(ctx context.Context, study Study, shard int32, state view.Shard, handle func(journal.Mark)) error {
	if b.used == nil {
		b.used = map[attempt][]journal.Mark{}
	}
	attemptOf := func(run *journal.Run) attempt {
		return attempt{view: study.View, shard: shard, run: run.Name, number: run.Attempt}
	}

	var unknown []*journal.Run
	for run := range state.Runs {
		if b.earlier[attemptOf(run)] == nil {
			unknown = append(unknown, run)
		}
	}
	found, err := findBeginnings(ctx, study, shard, state, unknown)
	if err != nil {
		return err
	}

	for run := range state.Runs {
		marks := b.earlier[attemptOf(run)]
		if marks == nil {
			marks = found[run.Name]
		}
		b.used[attemptOf(run)] = marks
		for _, mark := range marks {
			handle(mark)
		}
	}
	return nil
}

// findBeginnings returns a mark in each input for each of some runs, by their names.
func findBeginnings(
	ctx context.Context, study Study, shard int32, state view.Shard, runs []*journal.Run,
) (map[string][]journal.Mark, error) {
	// The earliest of the marks that each run is known to have in each input.
	earliest := map[string][]journal.Mark{}
	note := func(run string, mark journal.Mark) {
		mark, _ = state.Checkpoint.Rewinds.Follow(mark)
		i := slices.IndexFunc(earliest[run], func(known journal.Mark) bool { return known.Partition == mark.Partition })
		if i < 0 {
			earliest[run] = append(earliest[run], mark)
		} else if mark.Offset < earliest[run][i].Offset {
			earliest[run][i] = mark
		}
	}

	for _, run := range runs {
		for _, since := range run.Status.Since {
			note(run.Name, since)
		}
	}
	err := eachSource(ctx, state, runs, func(run *journal.Run, source journal.Source) {
		name := run.Status.Progress.Populations[source.Population].Name
		if i := study.Topics.Study.Source(name); i >= 0 {
			note(run.Name, study.Topics.MarkOf(study.Topics.Study.Sources[i], source))
		}
	})

	// Version 1 of the journal did not say where a run began, so its records may be anywhere in such an input.
	for _, run := range runs {
		for _, p := range study.Topics.Inputs(shard) {
			if !slices.ContainsFunc(earliest[run.Name], func(known journal.Mark) bool { return known.Partition == p }) {
				note(run.Name, journal.Mark{Partition: p})
			}
		}
	}
	return earliest, err
}

// eachSource hands over where each of the observations that some runs have admitted came from.
func eachSource(
	ctx context.Context, state view.Shard, runs []*journal.Run, handle func(*journal.Run, journal.Source),
) error {
	byName := map[string]*journal.Run{}
	var lists []journal.Location
	var journaled []*journal.Run
	for _, run := range runs {
		byName[run.Name] = run
		list := run.Locate(journal.KindSources)
		if list == nil {
			journaled = append(journaled, run)
		}
		lists = append(lists, list...)
	}

	err := state.Journal.Fetch(ctx, lists, func(entry journal.Entry) error {
		sources, err := entry.Sources()
		for _, source := range sources {
			handle(byName[entry.Run], source)
		}
		return err
	})
	if err != nil {
		return err
	}

	return state.Journal.Replay(ctx, journaled, func(run string, o journal.Observation) error {
		handle(byName[run], o.Source)
		return nil
	})
}
