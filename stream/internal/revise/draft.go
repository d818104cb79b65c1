package revise

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// draft is a run's next attempt, which is not yet in the journal.
type draft struct {
	study    *config.Study
	reader   history.Reader
	skipLost bool
	old      view.Run
	plans    view.Events // the old run's, which say what a selection's shorter vectors hold
	revision procedures.Revision

	read     map[kafka.Partition]int64 // all the old run's records before these offsets have been gathered
	seen     map[identity]bool
	gathered []int      // by population
	queues   [][]record // that are yet to be given to the new run

	next     shard.Restart
	unusable int
}

func inOrder(drafts map[string]*draft) (ordered []*draft) {
	for _, name := range slices.Sorted(maps.Keys(drafts)) {
		ordered = append(ordered, drafts[name])
	}
	return ordered
}

// newDraft takes a new run through all that an old one had had by a checkpoint.
func (r *reviser) newDraft(ctx context.Context, old view.Run, checkpoint *journal.Checkpoint) (_ *draft, err error) {
	study := r.env.Topics.Study
	settings := checkpoint.SettingsOf(old.Attempt)
	d := &draft{
		study: study, reader: r.reader, skipLost: r.request.SkipLost, old: old,
		revision: procedures.Revision{At: r.at, Changes: r.env.Topics.Settings.Changes(settings)},
		read:     map[kafka.Partition]int64{}, seen: map[identity]bool{},
		gathered: make([]int, len(study.Sources)), queues: make([][]record, len(study.Sources)),
	}
	d.next.Controller, _ = procedures.NewRun(study.Study, old.Name) // the config has been checked
	d.plans, err = r.env.View.Events(ctx, old)
	if err != nil {
		return nil, err
	}
	if err := d.gather(ctx, checkpoint); err != nil {
		return nil, err
	}
	if old.Name == r.request.Run {
		averageOf := func(population string) int { return settings.Average(slices.Index(old.Populations(), population)) }
		if err := d.withdraw(r.request.Without, averageOf); err != nil {
			return nil, err
		}
	}
	return d, d.feed()
}

// catchUp adds what a worker has dealt with since the draft was made.
func (d *draft) catchUp(ctx context.Context, old view.Run, checkpoint *journal.Checkpoint) error {
	d.old = old
	for population := range d.study.Sources {
		if err := d.gatherLater(ctx, population, checkpoint, 0); err != nil {
			return err
		}
	}
	d.passTo(checkpoint)
	return d.feed()
}

// feed empties the queues. Each population is given only what it asks for while any asks, as an
// instrument would, since a selection's shorter vectors mean nothing before their plan.
func (d *draft) feed() (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("run %q met a fault in suffice itself, and nothing has been changed: %v", d.old.Name, cause)
		}
	}()
	for {
		i := d.nextPopulation()
		if i < 0 {
			return nil
		}
		r := d.queues[i][0]
		d.queues[i] = d.queues[i][1:]
		if err := d.give(r); err != nil {
			return err
		}
	}
}

// nextPopulation returns the one whose record should go next, or -1 if none has any.
func (d *draft) nextPopulation() int {
	next := -1
	progress := d.next.Controller.Progress()
	for _, name := range progress.Wanted() {
		i := d.study.Source(name)
		if len(d.queues[i]) > 0 && (next < 0 || progress.Populations[i].Collected < progress.Populations[next].Collected) {
			next = i
		}
	}
	if next < 0 {
		next = slices.IndexFunc(d.queues, func(queue []record) bool { return len(queue) > 0 })
	}
	return next
}

// give hands one record to the new run. It is kept even if it is surplus, for a later revision.
func (d *draft) give(r record) error {
	// A vector from another axis may have any length.
	fits := len(r.Values) == d.old.Status.Progress.Dimension || r.Names != nil && d.study.Interpolate
	isPartial := !fits && len(r.Values) < d.old.Status.Progress.Dimension
	if isPartial && !d.narrow(&r) {
		d.unusable++
		return nil
	}
	population := d.study.Sources[r.Population].Name
	if !isPartial && !fits {
		d.unusable++
		return nil
	}
	_, events, err := d.next.Controller.Observe(procedures.Observation{Population: population, ID: string(r.ID), Values: r.Values, Names: r.Names})
	switch {
	case err == nil:
		d.next.Observations = append(d.next.Observations, r.Observation)
		d.next.Events = append(d.next.Events, events...)
	case r.admitted && !isPartial && input.AsRejection(err).Reason != procedures.ReasonTooEarly:
		return refuse("under these settings, the observation of %s with the id %.100q (offset %d) cannot be used: %w; withdraw it, or change the settings",
			population, r.ID, r.Offset, err)
	default:
		d.unusable++
	}
	return nil
}

// narrow cuts a vector that has only an old plan's candidates down to the new plan's, and reports
// false if it lacks any. By its length alone it could be taken for other variables.
func (d *draft) narrow(r *record) bool {
	plan := d.next.Controller.Plan()
	if plan == nil || len(plan.Candidates) == 0 {
		return false
	}
	if r.Names != nil {
		return true
	}
	measured := d.plans.Candidates(len(r.Values))
	values := make([]float64, len(plan.Candidates))
	for k, variable := range plan.Candidates {
		i, found := slices.BinarySearch(measured, variable)
		if !found {
			return false
		}
		values[k] = r.Values[i]
	}
	r.Values = values
	return true
}

func (d *draft) restart() *shard.Restart {
	d.revision.AfterResult = d.old.Finished()
	d.next.Old = d.old.Run
	d.next.Revisions = append(slices.Clone(d.old.Status.Revisions), d.revision)
	return &d.next
}

func (d *draft) report() Revised {
	return Revised{
		Run: d.old.Name, Attempt: d.next.Attempt, Revision: d.revision,
		Kept: len(d.next.Observations), Unusable: d.unusable, Progress: d.next.Controller.Progress(),
	}
}
