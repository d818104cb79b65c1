package stream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// view follows every partition of a study's journal, so that any worker can score any run's
// queries, and show any run, whoever owns its shard.
type view struct {
	*link
	mu      sync.RWMutex
	ledgers []*journal.Ledger
	changed chan struct{} // closed and replaced at every change
	models  sync.Map      // *journal.Run → func() (*procedures.Model, error)
}

// catchUp reads a journal partition into a ledger, up to an end.
func (l *link) catchUp(ctx context.Context, ledger *journal.Ledger, p kafka.Partition, end func(context.Context, kafka.Partition) (int64, error)) error {
	to, err := end(ctx, p)
	if err == nil {
		ledger.Next, err = l.client.Scan(ctx, p, ledger.Next, to, ledger.Add)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", p, err)
	}
	return nil
}

// openView reads what has been committed so far. It writes nothing.
func (l *link) openView(ctx context.Context) (*view, error) {
	v := &view{link: l, changed: make(chan struct{})}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(8)
	for _, p := range l.everyPartition(l.study.Topics.Journal) {
		ledger := journal.NewLedger()
		v.ledgers = append(v.ledgers, ledger)
		group.Go(func() error { return l.catchUp(ctx, ledger, p, l.client.StableEnd) })
	}
	return v, group.Wait()
}

// check refuses a config whose settings are not those of the journaled runs.
func (v *view) check() error {
	for _, ledger := range v.ledgers {
		if err := ledger.Check(v.settings); err != nil {
			return err
		}
	}
	return nil
}

// follow keeps the view current until it fails or ctx ends.
func (v *view) follow(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	for i, p := range v.everyPartition(v.study.Topics.Journal) {
		reader := v.client.NewReader(p, kafka.Position{Next: v.ledgers[i].Next})
		group.Go(func() error {
			for {
				batch, err := reader.Next(ctx)
				if err == nil {
					err = v.apply(v.ledgers[i], batch)
				}
				if err != nil {
					return fmt.Errorf("%s: %w", p, err)
				}
			}
		})
	}
	return group.Wait()
}

func (v *view) apply(ledger *journal.Ledger, batch *kafka.Batch) error {
	defer batch.Release()
	if batch.Rewound {
		return errors.New("the journal was deleted or cut back, and the runs in it are lost")
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if ledger.Next == batch.Next {
		return nil
	}
	resets := ledger.Checkpoint.Resets
	ledger.Next = batch.Next
	for i := range batch.Records {
		if err := ledger.Add(&batch.Records[i]); err != nil {
			return err
		}
	}
	if ledger.Checkpoint.Resets != resets {
		v.models.Clear()
	}
	close(v.changed)
	v.changed = make(chan struct{})
	return nil
}

// changes returns a channel that is closed at the next change.
func (v *view) changes() <-chan struct{} {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.changed
}

// await waits until a condition holds, and reports whether it does.
func (v *view) await(ctx context.Context, holds func() bool) bool {
	for {
		changed := v.changes()
		if holds() {
			return true
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}

// refresh waits a moment for the view to have all that the journal has now. Without it, a client
// that asks for what an event has just told it of might be ahead of the view.
func (v *view) refresh(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	for i, p := range v.everyPartition(v.study.Topics.Journal) {
		end, err := v.client.End(ctx, p)
		v.await(ctx, func() bool {
			v.mu.RLock()
			defer v.mu.RUnlock()
			return err != nil || v.ledgers[i].Next >= end
		})
	}
}

// sighting is a run as the view has it at one moment.
type sighting struct {
	journal.Run // but not its Stored, which goes on changing
	shard       int32
	split       bool // another shard has the same key
	identity    *journal.Run
}

// find returns the run of a key. If several shards have it, the first is its home.
func (v *view) find(key string) (sighting, bool) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.findLocked(key)
}

func (v *view) findLocked(key string) (s sighting, found bool) {
	for i, ledger := range v.ledgers {
		if run := ledger.Runs[key]; run != nil && run.Status != nil && found {
			s.split = true
		} else if run != nil && run.Status != nil {
			s, found = sighting{Run: *run, shard: int32(i), identity: run}, true
			s.Stored = nil
		}
	}
	return s, found
}

// all returns every run, in no order.
func (v *view) all() (runs []sighting) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for i, ledger := range v.ledgers {
		for key := range ledger.Runs {
			if s, found := v.findLocked(key); found && s.shard == int32(i) {
				runs = append(runs, s)
			}
		}
	}
	return runs
}

func (v *view) checkpoint(shard int32) journal.Checkpoint {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.ledgers[shard].Checkpoint
}

// passed reports whether a record has been dealt with.
func (v *view) passed(mark journal.Mark) bool {
	for _, input := range v.checkpoint(mark.Index % int32(v.shards)).Inputs {
		if input.Partition == mark.Partition {
			return input.Next > mark.Offset
		}
	}
	return false
}

// model returns the model of a finished run that has one, decoding it once.
func (v *view) model(s sighting) (*procedures.Model, error) {
	load, known := v.models.Load(s.identity)
	if !known {
		load, _ = v.models.LoadOrStore(s.identity, sync.OnceValues(func() (*procedures.Model, error) { return modelOf(s.Result) }))
	}
	return load.(func() (*procedures.Model, error))()
}

func modelOf(result []byte) (*procedures.Model, error) {
	var fields struct{ Model *procedures.Model }
	if err := json.Unmarshal(result, &fields); err != nil {
		return nil, fmt.Errorf("%w: a result: %w", journal.ErrFormat, err)
	}
	return fields.Model, nil
}

// plan returns the run's latest plan, as it was published and decoded, or nils.
func (s sighting) plan() ([]byte, *procedures.Plan) {
	for i := len(s.Events) - 1; i >= 0; i-- {
		var event procedures.Event
		if json.Unmarshal(s.Events[i], &event) == nil && event.Plan != nil {
			return s.Events[i], event.Plan
		}
	}
	return nil, nil
}

// candidates returns those of each of the run's plans, by their number.
func (s sighting) candidates() map[int][]int {
	sets := map[int][]int{}
	for _, text := range s.Events {
		var plan struct{ Candidates []int }
		if json.Unmarshal(text, &plan) == nil {
			sets[len(plan.Candidates)] = plan.Candidates
		}
	}
	return sets
}

// progress returns where a run stands, even one that has not begun.
func (v *view) progress(key string) procedures.Progress {
	if s, found := v.find(key); found {
		return s.Status.Progress
	}
	run, _ := procedures.NewRun(v.study.Study, key) // the config has been checked
	return run.Progress()
}
