package revise

import (
	"errors"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/shard"
)

// trial is a new controller's pass through a draft's records. All that it leaves is in the spool, or small.
type trial struct {
	draft *draft
	// controller is nil once it has been let go to save memory.
	controller *procedures.Run
	fed        []int // how many of each queue it has had

	// journaled are the records that the new attempt stores, in order. The others stay in their topics.
	journaled        []history.Record
	events           []history.Slip
	status           journal.Status
	verdict          string
	usable, unusable int
}

func newTrial(d *draft) *trial {
	study := d.study.Study
	study.Reference = d.past.Reference
	controller, _ := procedures.NewRun(study, d.past.Run.Name) // the config has been checked, and so has the reference
	return &trial{draft: d, controller: controller, fed: make([]int, len(d.queues))}
}

func (t *trial) hasMore(population int) bool {
	return t.fed[population] < len(t.draft.queues[population])
}

// firstWithMore returns the first population that has records left, or -1.
func (t *trial) firstWithMore() int {
	for i := range t.fed {
		if t.hasMore(i) {
			return i
		}
	}
	return -1
}

func (t *trial) hasHadAll() bool { return t.firstWithMore() < 0 }

// size returns about how many bytes the controller holds.
func (t *trial) size() int64 {
	const bytesPerValue, bytesPerName = 8, 32
	progress := t.status.Progress

	size := t.controller.Footprint()
	for _, tally := range progress.Populations {
		size += bytesPerValue * int64(tally.Held) * int64(progress.Dimension)
	}
	if progress.Named {
		size += bytesPerName * int64(progress.Dimension)
	}
	return size
}

// feed gives the controller all the records that it has not had, and notes where it then stands.
func (t *trial) feed() (err error) {
	for !t.hasHadAll() {
		progress := t.controller.Progress()
		i := t.nextPopulation(progress)
		r := t.draft.queues[i][t.fed[i]]
		t.fed[i]++
		if err := t.give(r, progress); err != nil {
			return err
		}
	}

	t.verdict = t.controller.Verdict()
	t.status.Progress = t.controller.Progress()
	t.status.Snapshot, err = t.controller.Snapshot()
	return err
}

// nextPopulation returns the one whose record should go next. While any is wanted it is one of those,
// as with an instrument, since a selection's shorter vectors mean nothing before their plan.
func (t *trial) nextPopulation(progress procedures.Progress) int {
	next := -1
	for _, name := range progress.Wanted() {
		i := t.draft.study.Source(name)
		isBehind := next < 0 || progress.Populations[i].Collected < progress.Populations[next].Collected
		if isBehind && t.hasMore(i) {
			next = i
		}
	}

	if next < 0 {
		return t.firstWithMore()
	}
	return next
}

// give hands one record to the new run.
func (t *trial) give(r record, progress procedures.Progress) error {
	d := t.draft
	o, err := d.spool.Load(r.Record)
	if err != nil {
		return err
	}
	fit := d.fit(&o, t.controller.Plan(), progress.Named)
	if !fit.usable {
		t.unusable++
		return nil
	}

	population := d.study.Sources[r.Population].Name
	fate, events, err := t.controller.Observe(o.For(population))
	mustBeUsed := r.admitted && !fit.partial && !errors.Is(err, procedures.ErrTooEarly)
	switch {
	case err != nil && mustBeUsed:
		return commit.Refuse("under these settings, the observation of %s with the id %.100q (offset %d) cannot be used: %w; "+
			"withdraw it, or change the settings", population, r.ID, r.Offset, err)
	case err != nil:
		t.unusable++
		return nil
	case fate == procedures.Repeated:
		return nil
	}

	t.usable++
	if err := t.keepEvents(events); err != nil {
		return err
	}

	// What the old run had is kept for a later revision even if it is surplus.
	isNumbered := len(t.controller.Reports()) > 0
	if isNumbered || r.admitted || d.journalsAll() {
		return t.keepRecord(r.Record, o, fit.adapted)
	}
	return nil
}

func (t *trial) keepRecord(record history.Record, o journal.Observation, adapted bool) (err error) {
	if adapted {
		t.status.Adapted = true
		record, err = t.draft.spool.Store(o)
	}
	t.journaled = append(t.journaled, record)
	return err
}

func (t *trial) keepEvents(events []procedures.Event) error {
	for _, event := range events {
		value, err := journal.EncodeEvent(event)
		if err != nil {
			return err
		}
		slip, err := t.draft.spool.Put(value)
		if err != nil {
			return err
		}
		t.events = append(t.events, slip)
	}
	return nil
}

func (t *trial) loadEvents() ([]procedures.Event, error) {
	events := make([]procedures.Event, len(t.events))
	for i, slip := range t.events {
		value, err := t.draft.spool.Get(slip)
		if err != nil {
			return nil, err
		}
		events[i], err = journal.Entry{Value: value}.Event()
		if err != nil {
			return nil, err
		}
	}
	return events, nil
}

// restart returns the trial's part of what the shard stores.
func (t *trial) restart() shard.Restart {
	next := shard.Restart{Status: t.status, Verdict: t.verdict, Events: t.loadEvents}
	next.Observation = func(i int) (journal.Observation, error) { return t.draft.spool.Load(t.journaled[i]) }
	for _, record := range t.journaled {
		next.Sources = append(next.Sources, record.Source)
	}
	return next
}
