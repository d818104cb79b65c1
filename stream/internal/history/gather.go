package history

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// This file finds the records of some runs of one shard. Those that a run admitted are known. Those that
// came after a stop left no trace, but lie in the input topics, between the last admitted one and the
// shard's position. However many runs there are, each input is read once.

// Past is all that one run has had.
type Past struct {
	Run       view.Run
	Settings  *journal.Settings
	Reference *procedures.LotReference // if it is a lot
	Events    view.Events              // its plans and stops, if it may have had candidates

	// Admitted are in the run's order, with their populations numbered as the run has them.
	Admitted []Record
	// Later are the usable records that came after those, with their populations numbered as the config
	// has them. Each population's are in order.
	Later []Record
	// Since says where in each input the later records begin.
	Since []journal.Mark

	// Lost is an [ErrLost] if admitted records are gone, and LaterLost if later ones may be.
	Lost, LaterLost error

	began int64                            // the time of its first record
	read  map[kafka.Partition]journal.Mark // all its records before these have been gathered
}

// Reached returns how far each input has been gathered.
func (p *Past) Reached() (marks []journal.Mark) {
	for _, since := range p.Since {
		marks = append(marks, p.read[since.Partition])
	}
	return marks
}

// Gather returns the pasts of some runs of a shard, as of one of its states.
func (r Reader) Gather(ctx context.Context, shard int32, state view.Shard, runs []*journal.Run, spool *Spool) ([]*Past, error) {
	g := r.newGathering(state, shard, spool)
	pasts, err := g.begin(ctx, runs)
	if err != nil {
		return nil, err
	}

	for _, past := range pasts {
		if err := g.findLater(ctx, past); err != nil {
			return nil, err
		}
	}
	return pasts, g.scanInputs(ctx)
}

// CatchUp adds to some pasts, as later records, whatever their shard has dealt with up to a newer state.
func (r Reader) CatchUp(ctx context.Context, shard int32, state view.Shard, pasts []*Past, spool *Spool) error {
	g := r.newGathering(state, shard, spool)
	for _, past := range pasts {
		for _, p := range r.Topics.Inputs(shard) {
			if _, err := g.follow(ctx, past, past.read[p], 0); err != nil {
				return err
			}
		}
	}
	return g.scanInputs(ctx)
}

// gathering is one pass over a shard's journal and inputs.
type gathering struct {
	Reader
	state  view.Shard
	shard  int32
	spool  *Spool
	inputs map[kafka.Partition]*inputScan
}

func (r Reader) newGathering(state view.Shard, shard int32, spool *Spool) *gathering {
	return &gathering{Reader: r, state: state, shard: shard, spool: spool, inputs: map[kafka.Partition]*inputScan{}}
}

// begin reads what the journal has of some runs, and notes which admitted records must come from the inputs.
func (g *gathering) begin(ctx context.Context, runs []*journal.Run) (pasts []*Past, _ error) {
	byName := map[string]*Past{}
	var journaled []*journal.Run
	var entries []journal.Location
	for _, run := range runs {
		past := &Past{Run: view.Run{Run: run, Shard: g.shard}, Events: run.Events, read: map[kafka.Partition]journal.Mark{}}
		var err error
		past.Settings, past.Reference, err = g.settingsOf(ctx, past.Run)
		if err != nil {
			return nil, err
		}
		pasts = append(pasts, past)
		byName[run.Name] = past

		sources := run.Locate(journal.KindSources)
		if sources == nil {
			journaled = append(journaled, run)
		}
		entries = append(entries, sources...)
		if info, _ := procedures.Describe(past.Settings.Study.Procedure); info.Narrows && run.Finished() {
			entries = append(entries, run.Locate(journal.KindEvent)...)
		}
	}

	err := g.state.Journal.Fetch(ctx, entries, func(entry journal.Entry) error {
		return g.takeEntry(ctx, byName[entry.Run], entry)
	})
	if err != nil {
		return nil, err
	}

	return pasts, g.state.Journal.Replay(ctx, journaled, func(run string, o journal.Observation) error {
		record, err := g.spool.Store(o)
		byName[run].Admitted = append(byName[run].Admitted, record)
		return err
	})
}

// takeEntry takes a plan, a stop, or the sources of a finished run.
func (g *gathering) takeEntry(ctx context.Context, past *Past, entry journal.Entry) error {
	if entry.Kind == journal.KindEvent {
		past.Events = append(past.Events, bytes.Clone(entry.Value))
		return nil
	}

	sources, err := entry.Sources()
	if err != nil {
		return err
	}
	past.Admitted = make([]Record, len(sources))
	for i, source := range sources {
		past.Admitted[i].Source = source
		population, err := g.SourceOf(past.Run.Run, source.Population)
		if err != nil {
			return err
		}

		at := g.Topics.MarkOf(population, source)
		scan, err := g.scanOf(ctx, at.Partition)
		if err != nil {
			return err
		}
		scan.want(past, &past.Admitted[i], at)
	}
	return nil
}

// findLater notes where a run's later records are to be looked for.
func (g *gathering) findLater(ctx context.Context, past *Past) error {
	known, err := g.lastKnown(past)
	if err != nil {
		return err
	}

	for _, p := range g.Topics.Inputs(g.shard) {
		from, isKnown := known[p]
		var notBefore int64
		switch {
		case !g.mayHaveLater(past, p):
			from = g.positionIn(p)
		case !isKnown && past.Run.Attempt > 0:
			// Version 1 of the journal did not say where a run began. Only the time tells its records from an earlier attempt's.
			notBefore = past.began
		}

		from.Partition = p
		since, err := g.follow(ctx, past, from, notBefore)
		if err != nil {
			return err
		}
		past.Since = append(past.Since, since)
	}
	return nil
}

// lastKnown returns, for each input, the mark before which a run has no records but those that it admitted.
// It also notes the time of its first record.
func (g *gathering) lastKnown(past *Past) (known map[kafka.Partition]journal.Mark, _ error) {
	known = map[kafka.Partition]journal.Mark{}
	for _, mark := range past.Run.Status.Since {
		known[mark.Partition] = mark
	}

	for _, record := range past.Admitted {
		population, err := g.SourceOf(past.Run.Run, record.Population)
		if err != nil {
			return nil, err
		}
		after := g.Topics.MarkOf(population, record.Source)
		after.Offset++
		if after.IsAfter(known[after.Partition]) {
			known[after.Partition] = after
		}
		past.began = min(cmp.Or(past.began, record.Time), record.Time)
	}
	return known, nil
}

// mayHaveLater reports whether a run may have had usable records in an input that it did not admit.
func (g *gathering) mayHaveLater(past *Past, p kafka.Partition) bool {
	name := g.Topics.Study.Sources[g.Topics.PopulationOf(p)].Name
	for _, tally := range past.Run.Status.Progress.Populations {
		if tally.Name == name {
			mayBeAtBudget := tally.Held > 0 || tally.Collected >= past.Settings.Study.MaxObservations
			return tally.Stopped || mayBeAtBudget
		}
	}
	return false
}

// positionIn returns how far the shard has dealt with an input.
func (g *gathering) positionIn(p kafka.Partition) journal.Mark {
	checkpoint := &g.state.Checkpoint
	return journal.Mark{Partition: p, Offset: checkpoint.Position(p).Next, Rewinds: len(checkpoint.Rewinds)}
}

// follow has a run's records gathered from a mark up to the shard's position, and returns where that can really begin.
func (g *gathering) follow(ctx context.Context, past *Past, from journal.Mark, notBefore int64) (journal.Mark, error) {
	position := g.positionIn(from.Partition)
	past.read[from.Partition] = position
	if from == position {
		return position, nil
	}

	scan, err := g.scanOf(ctx, from.Partition)
	if err != nil {
		return from, err
	}
	position.Offset = scan.follow(past, from, notBefore)
	return position, nil
}

func (g *gathering) scanInputs(ctx context.Context) error {
	byName := func(a, b kafka.Partition) int {
		return cmp.Or(cmp.Compare(a.Topic, b.Topic), cmp.Compare(a.Lane, b.Lane), cmp.Compare(a.Index, b.Index))
	}
	for _, p := range slices.SortedFunc(maps.Keys(g.inputs), byName) {
		if err := g.inputs[p].run(ctx); err != nil {
			return err
		}
	}
	return nil
}
