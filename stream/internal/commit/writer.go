// Package commit is the only code that writes events. It keeps the rule on which a stop signal can
// be trusted: nothing is published until the journal has committed the decision to publish it.
package commit

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/suffice-io/suffice/internal/numeric/pool"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Writer is the right to write one shard's journal and events. After any error it must be given up.
//
// Each commit is two transactions. The first goes to the journal, and ends with a checkpoint whose
// outbox lists what is to be published. Only when that has committed does the second publish the
// outbox. A crash between the two loses nothing: the next owner publishes what is missing.
// Dead letters are in the outbox too, but go out by themselves.
type Writer struct {
	// Checkpoint is what the next commit will store. The shard sets its inputs, losses and resets.
	Checkpoint journal.Checkpoint
	// ByReference has announced events fetched from the journal when they are published, and not held until
	// then. That is for a commit with more of them than fit in memory.
	ByReference bool

	env       Env
	shard     int32
	journal   kafka.Partition
	producer  Producer // of the journal
	publisher *Publisher
	events    []journal.Message // that the next commit will publish
	letters   *letters

	pending pending
	stored  int // how many messages the outbox of the journal's checkpoint lists
	chunks  int // how many records that checkpoint takes

	owesStart bool // the journal does not yet say where the shard starts
}

// pending is what the next commit will write, beside its checkpoint.
type pending struct {
	records []kafka.Record
	letters []journal.Message
	buffers [][]byte
	size    int
	events  []string // their ids, for the log
	err     error    // a value could not be encoded
}

// Open takes a shard over, and returns what its journal says. It brings the view up to date first
// and calls check, so that a journal that cannot be used is left untouched, and a rightful owner is
// not pushed out for nothing.
func Open(
	ctx context.Context, env Env, shard int32, board *holdup.Board, check func(view.Shard) error,
) (*Writer, view.Shard, error) {
	w := &Writer{env: env, shard: shard, journal: env.Topics.Journal(shard)}
	state, err := env.View.CatchUp(ctx, shard, env.Cluster.StableEnd)
	if err != nil {
		return nil, view.Shard{}, err
	}
	if err := check(state); err != nil {
		return nil, view.Shard{}, err
	}

	if err := w.fence(ctx, shard, board); err != nil {
		return nil, view.Shard{}, err
	}
	// The last owner may have committed again before it was fenced.
	state, err = env.View.CatchUp(ctx, shard, env.Cluster.End)
	if err != nil {
		return nil, view.Shard{}, err
	}

	w.Checkpoint = state.Checkpoint.Clone()
	if state.Unfinished != nil {
		w.disown(*state.Unfinished)
	}
	if err := w.applyStart(ctx); err != nil {
		return nil, view.Shard{}, err
	}
	return w, state, w.takeOverOutbox(ctx)
}

// disown keeps the remains of a commit that was never finished from counting as a part of the next.
func (w *Writer) disown(torn journal.Torn) {
	w.Checkpoint.Torn = append(w.Checkpoint.Torn, torn)
	w.env.Log.Warn("the broker has kept only a part of the journal's last commit, which is passed over; "+
		"the study goes on from the commit before", "partition", w.journal.String(), "from", torn.First, "to", torn.Last)
}

func (w *Writer) fence(ctx context.Context, shard int32, board *holdup.Board) (err error) {
	set := w.env.Topics
	w.producer, err = w.env.Cluster.Fence(ctx, set.TransactionalID(topics.RoleJournal, shard), w.journal)
	if err != nil {
		return err
	}

	// Events and dead letters draw their tokens from one count, so they have one origin.
	route := func(role, topic string) Route {
		return Route{
			TransactionalID: set.TransactionalID(role, shard),
			Origin:          set.TransactionalID(topics.RoleEvents, shard),
			Outputs:         []kafka.Partition{set.Partition(topic, shard)},
		}
	}
	w.letters = &letters{env: w.env, route: route(topics.RoleLetters, set.Study.Topics.Rejected), board: board}
	w.publisher, err = OpenPublisher(ctx, w.env, route(topics.RoleEvents, set.Study.Topics.Events))
	return err
}

// Close ends what the writer is doing in the background.
func (w *Writer) Close() { w.letters.close() }

// CheckpointStale reports whether a commit is owed even if nothing else has changed: to publish what
// is in the journal's outbox, to clear from there what has gone out, to name a new index, or to fix the start.
func (w *Writer) CheckpointStale() bool {
	w.letters.poll()

	outboxHasSent := w.stored > len(w.letters.waiting)
	return w.owesStart || outboxHasSent || w.letters.due() || w.Checkpoint.Index != w.env.View.Index(w.shard)
}

// Size returns about how many bytes the next commit has to write.
func (w *Writer) Size() int { return w.pending.size }

// Put stores a value, which must not change until the next commit, and returns in how many chunks.
func (w *Writer) Put(key journal.Key, value journal.Sealed) (chunks int) {
	records := key.PutSealed(value)
	w.pending.records = append(w.pending.records, records...)
	w.pending.size += len(value.Value)
	return len(records)
}

// Recycle gives buffers to [pool.Bytes] once the next commit is done with them.
func (w *Writer) Recycle(buffers ...[]byte) {
	w.pending.buffers = append(w.pending.buffers, buffers...)
}

// PutJSON stores a value as JSON.
func (w *Writer) PutJSON(key journal.Key, value any) {
	text, err := json.Marshal(value)
	w.FailIf(err)
	w.Put(key, journal.Seal(text))
}

// FailIf makes the next commit fail, having written nothing, if err is not nil.
func (w *Writer) FailIf(err error) { w.pending.err = errors.Join(w.pending.err, err) }

// Delete deletes an entry that was stored in so many chunks.
func (w *Writer) Delete(key journal.Key, chunks int) {
	w.pending.records = append(w.pending.records, key.Delete(chunks)...)
}

// Remove deletes all of a run. Its status goes first, so that no reader sees a run that lacks something.
func (w *Writer) Remove(run *journal.Run) {
	for _, place := range slices.Backward(slices.Concat(run.Observations, run.Places)) {
		w.Delete(run.Key(place), int(place.Chunks))
	}
	w.Checkpoint.Removed++
}

// Reject queues a record for the rejected topic.
func (w *Writer) Reject(record kafka.Record) {
	message := w.message(record)
	message.Rejected = true
	w.pending.letters = append(w.pending.letters, message)
}

// message gives a record the next token.
func (w *Writer) message(record kafka.Record) journal.Message {
	w.Checkpoint.LastToken++
	w.pending.size += record.Size()
	return journal.Message{Token: w.Checkpoint.LastToken, Record: record}
}

// Commit journals what has been queued, and then publishes.
func (w *Writer) Commit(ctx context.Context) error {
	w.letters.poll()
	w.letters.add(w.pending.letters)

	w.owesStart = false
	w.Checkpoint.Commit++
	w.Checkpoint.Index = w.env.View.Index(w.shard)
	w.Checkpoint.Outbox = w.outbox()
	w.Checkpoint.Marks = slices.Concat(w.publisher.Marks(), w.letters.marks)
	if err := w.commit(ctx); err != nil {
		return fmt.Errorf("commit %d: %w", w.Checkpoint.Commit, err)
	}

	level := slog.LevelInfo
	if w.env.Topics.Study.ByKey() {
		level = slog.LevelDebug // there may be thousands
	}
	for _, id := range w.pending.events {
		w.env.Log.Log(ctx, level, "published", "event", id)
	}

	w.stored = len(w.Checkpoint.Outbox)
	w.Checkpoint.Outbox = nil
	w.Checkpoint.Receipts = nil
	w.events = nil
	w.recycle()
	w.pending = pending{}
	w.letters.deliver(ctx)
	return nil
}

func (w *Writer) commit(ctx context.Context) error {
	if w.pending.err != nil {
		return w.pending.err
	}

	// Opening the events' transaction writes nothing, and need not wait for the journal.
	enlisted := make(chan error, 1)
	go func(events []journal.Message) { enlisted <- w.publisher.enlist(ctx, events) }(w.events)
	if err := w.commitJournal(ctx); err != nil {
		return err
	}

	if err := <-enlisted; err != nil {
		return err
	}
	if err := w.writeEvents(ctx); err != nil {
		return err
	}
	return w.publisher.producer.Commit(ctx)
}

// Spill writes what has been queued for the journal into the next commit's transaction, and frees it.
// None of it counts until that commit.
func (w *Writer) Spill(ctx context.Context) error {
	if w.pending.err != nil {
		return w.pending.err
	}
	if err := w.writeJournal(ctx, w.pending.records); err != nil {
		return err
	}

	w.recycle()
	w.pending.records = nil
	w.pending.size = 0
	return nil
}

func (w *Writer) recycle() {
	for _, buffer := range w.pending.buffers {
		pool.Bytes.Give(buffer)
	}
	w.pending.buffers = nil
}

func (w *Writer) writeJournal(ctx context.Context, records []kafka.Record) error {
	_, err := w.producer.Write(ctx, w.journal, records, w.env.Topics.BatchLimit(w.journal.Topic))
	return err
}

func (w *Writer) commitJournal(ctx context.Context) error {
	text, err := json.Marshal(w.Checkpoint)
	if err != nil {
		return err
	}

	key := journal.Key{Kind: journal.KindCheckpoint}
	checkpoint := key.Put(text)

	// The last chunks of a longer checkpoint would otherwise outlive compaction.
	stale := key.Delete(w.chunks)[min(len(checkpoint), w.chunks):]
	w.chunks = len(checkpoint)

	records := slices.Concat(w.pending.records, stale, checkpoint)
	if err := w.writeJournal(ctx, records); err != nil {
		return err
	}
	w.env.View.Expect(w.shard, records)
	return w.producer.Commit(ctx)
}
