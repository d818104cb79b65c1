package revise

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/shard"
)

// draft is a run's next attempt, which is not yet in the journal.
type draft struct {
	study *config.Study
	// settings are the new run's. Those of a lot have its reference's variables, which the study lacks.
	settings *journal.Settings
	spool    *history.Spool
	past     *history.Past
	// before takes scans in as the old run did.
	before   *intake.Intake
	revision procedures.Revision

	// queues are the old run's records, by population, without copies and without what is withdrawn.
	queues [][]record
	taken  int // how many of the past's later records have been put there
	copies copies
	// excluded are the later records that must stay out of every later revision too.
	excluded []journal.Excluded
	// withdrawals are those that a later revision can undo.
	withdrawals []journal.Withdrawal

	trial *trial
}

// record is one of the old run's, with its population numbered as the config has it.
type record struct {
	history.Record
	admitted bool
}

func newDraft(
	study *config.Study, settings *journal.Settings, spool *history.Spool, past *history.Past, revision procedures.Revision,
) (*draft, error) {
	d := &draft{
		study: study, settings: settings, spool: spool, past: past, revision: revision,
		before: past.Settings.Intake(study.PopulationNames()),
		queues: make([][]record, len(study.Sources)), copies: newCopies(), excluded: slices.Clone(past.Run.Status.Excluded),
		withdrawals: slices.Clone(past.Run.Status.Withdrawals),
	}
	past.Events.Narrow(d.before)

	names := past.Run.Populations()
	for _, admitted := range past.Admitted {
		admitted.Population = study.Source(names[admitted.Population])
		if err := d.learnVariables(admitted); err != nil {
			return nil, err
		}
		if err := d.add(record{Record: admitted, admitted: true}); err != nil {
			return nil, err
		}
	}
	return d, d.addLater()
}

// learnVariables shows the old intake each population's first record, since only those fix the run's variables.
func (d *draft) learnVariables(admitted history.Record) error {
	if len(d.queues[admitted.Population]) > 0 {
		return nil
	}
	o, err := d.spool.Load(admitted)
	if err == nil {
		_, _ = d.before.Whole(o.Population, o.Values, o.Names) // one that it refuses fixed nothing
	}
	return err
}

// addLater queues the later records that have been gathered since it was last called.
func (d *draft) addLater() error {
	later := d.past.Later[d.taken:]
	d.taken = len(d.past.Later)

	for _, r := range inTurn(later) {
		if err := d.add(record{Record: r}); err != nil {
			return err
		}
	}
	return nil
}

// inTurn merges the records of several partitions by time, keeping each partition's own order.
func inTurn(records []history.Record) []history.Record {
	type partition struct {
		population int
		index      int32
	}
	times := map[journal.Source]int64{}
	latest := map[partition]int64{}
	for _, r := range records {
		p := partition{r.Population, r.Partition}
		latest[p] = max(latest[p], r.Time)
		times[r.Source] = latest[p]
	}

	byTime := func(a, b history.Record) int { return cmp.Compare(times[a.Source], times[b.Source]) }
	return slices.SortedStableFunc(slices.Values(records), byTime)
}

// exclude keeps a record out of later revisions. One that was admitted lies before where they look.
func (d *draft) exclude(r record) {
	if !r.admitted {
		d.excluded = append(d.excluded, d.exclusionOf(r))
	}
}

func (d *draft) exclusionOf(r record) journal.Excluded {
	p := kafka.Partition{Topic: d.study.Sources[r.Population].Topic, Index: r.Partition}
	return journal.Excluded{Partition: p, Offset: r.Offset, Time: r.Time}
}

// try takes the new run through the records that it has not had. If its controller has been let go, it begins again.
func (d *draft) try() (err error) {
	if d.trial != nil && d.trial.hasHadAll() {
		return nil
	}
	if d.trial == nil || d.trial.controller == nil {
		d.trial = newTrial(d)
	}

	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("run %q met a fault in suffice itself, and nothing has been changed: %v", d.past.Run.Name, cause)
		}
	}()
	return d.trial.feed()
}

// restart returns the draft as its shard stores it.
func (d *draft) restart() shard.Restart {
	old := d.past.Run
	d.revision.AfterResult = old.Finished()

	next := d.trial.restart()
	next.Old = old.Run
	next.Status.Revisions = append(slices.Clone(old.Status.Revisions), d.revision)
	next.Status.Excluded = d.excluded
	next.Status.Withdrawals = d.withdrawals
	next.Status.Adapted = next.Status.Adapted || old.Status.Adapted

	next.Status.Since = d.past.Since
	if d.journalsAll() {
		next.Status.Since = d.past.Reached()
	}
	return next
}

// journalsAll reports whether later records go into the journal even if they are surplus. They must if the
// old run had candidates, since only its plans say which variables such a record has.
func (d *draft) journalsAll() bool { return d.before.Candidates() != nil }

func (d *draft) report(attempt int) Revised {
	return Revised{
		Run: d.past.Run.Name, Attempt: attempt, Revision: d.revision,
		Kept: d.trial.usable, Unusable: d.trial.unusable, Progress: d.trial.status.Progress,
	}
}
