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

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Writer is the right to write one shard's journal and events. After any error it must be given up.
//
// Each commit is two transactions. The first goes to the journal, and ends with a checkpoint whose
// outbox lists what is to be published. Only when that has committed does the second publish the
// outbox. A crash between the two loses nothing: the next owner publishes what is missing.
type Writer struct {
	// Checkpoint is what the next commit will store. The shard sets its inputs, losses and resets.
	Checkpoint journal.Checkpoint

	topics    *topics.Set
	log       *slog.Logger
	journal   kafka.Partition
	producer  Producer // of the journal
	publisher *Publisher

	pending pending
	// outboxStale is true while the journal's checkpoint lists messages that may since have gone out.
	outboxStale bool
	chunks      int // of that checkpoint
}

// pending is what the next commit will write, beside its checkpoint.
type pending struct {
	records []kafka.Record
	size    int
	events  []string // their ids, for the log
	err     error    // a value could not be encoded
}

// Open takes a shard over, and returns what its journal says. It reads the journal first and calls
// check, so that a journal that cannot be used is left untouched, and a rightful owner is not
// pushed out for nothing.
func Open(ctx context.Context, cluster Cluster, set *topics.Set, shard int32, log *slog.Logger, check func(*journal.State) error) (*Writer, *journal.State, error) {
	w := &Writer{topics: set, log: log, journal: set.Journal(shard)}
	state := journal.NewState()
	if err := state.CatchUp(ctx, cluster, w.journal, cluster.StableEnd); err != nil {
		return nil, nil, err
	}
	if err := check(state); err != nil {
		return nil, nil, err
	}
	if err := w.fence(ctx, cluster, shard); err != nil {
		return nil, nil, err
	}
	// The last owner may have committed again before it was fenced.
	if err := state.CatchUp(ctx, cluster, w.journal, cluster.End); err != nil {
		return nil, nil, err
	}
	w.Checkpoint = state.Checkpoint
	return w, state, w.dropPublished(ctx)
}

func (w *Writer) fence(ctx context.Context, cluster Cluster, shard int32) (err error) {
	w.producer, err = cluster.Fence(ctx, w.topics.TransactionalID(topics.RoleJournal, shard), w.journal)
	if err != nil {
		return err
	}
	w.publisher, err = OpenPublisher(ctx, cluster, w.topics, topics.RoleEvents, w.topics.Study.Topics.Events, shard)
	return err
}

// dropPublished takes out of the last owner's outbox what it published. The rest goes out with the
// first commit, which fails if the shard has been taken over meanwhile.
func (w *Writer) dropPublished(ctx context.Context) error {
	if len(w.Checkpoint.Outbox) == 0 {
		return nil
	}
	published, err := w.publisher.Published(ctx, w.Checkpoint.Marks)
	if err != nil {
		return err
	}
	w.Checkpoint.Outbox = slices.DeleteFunc(w.Checkpoint.Outbox, func(m journal.Message) bool { return published[m.Token] })
	w.outboxStale = true
	return nil
}

// OutboxStale reports whether a commit is owed even if nothing else has changed: to publish what
// the last owner did not, or to clear from the journal an outbox that has gone out.
func (w *Writer) OutboxStale() bool { return w.outboxStale }

// Size returns about how many bytes the next commit has to write.
func (w *Writer) Size() int { return w.pending.size }

// Put stores a value of a run.
func (w *Writer) Put(run *journal.Run, kind journal.Kind, index int, value []byte) {
	key := journal.Key{Kind: kind, Attempt: run.Attempt, Index: index, Run: run.Name}
	records := key.Put(value)
	run.Stored[key] = max(run.Stored[key], len(records))
	w.pending.records = append(w.pending.records, records...)
	w.pending.size += len(value)
}

// PutJSON stores the one value of its kind that a run has.
func (w *Writer) PutJSON(run *journal.Run, kind journal.Kind, value any) {
	text, err := json.Marshal(value)
	w.FailIf(err)
	w.Put(run, kind, 0, text)
}

// FailIf makes the next commit fail, having written nothing, if err is not nil.
func (w *Writer) FailIf(err error) { w.pending.err = errors.Join(w.pending.err, err) }

// Erase deletes a run's entries of one kind, or with "" all of them.
func (w *Writer) Erase(run *journal.Run, kind journal.Kind) {
	for key, chunks := range run.Stored {
		if kind == "" || key.Kind == kind {
			w.pending.records = append(w.pending.records, key.Delete(chunks)...)
			delete(run.Stored, key)
		}
	}
}

// Reject queues a record for the rejected topic.
func (w *Writer) Reject(record kafka.Record) { w.post(journal.Message{Rejected: true, Record: record}) }

func (w *Writer) post(message journal.Message) {
	w.Checkpoint.LastToken++
	message.Token = w.Checkpoint.LastToken
	w.Checkpoint.Outbox = append(w.Checkpoint.Outbox, message)
	w.pending.size += message.Size()
}

// Commit journals what has been queued, and then publishes.
func (w *Writer) Commit(ctx context.Context) error {
	w.Checkpoint.Commit++
	w.Checkpoint.Settings = w.topics.Settings
	w.Checkpoint.Marks = w.publisher.Marks()
	if err := w.commit(ctx); err != nil {
		return fmt.Errorf("commit %d: %w", w.Checkpoint.Commit, err)
	}
	level := slog.LevelInfo
	if w.topics.Study.ByKey() {
		level = slog.LevelDebug // there may be thousands
	}
	for _, id := range w.pending.events {
		w.log.Log(ctx, level, "published", "event", id)
	}
	w.outboxStale = len(w.Checkpoint.Outbox) > 0
	w.Checkpoint.Outbox = nil
	w.pending = pending{}
	return nil
}

func (w *Writer) commit(ctx context.Context) error {
	if w.pending.err != nil {
		return w.pending.err
	}
	outbox := w.publisher.Begin(ctx, w.Checkpoint.Outbox)
	if err := w.commitJournal(ctx); err != nil {
		return err
	}
	return outbox.Commit(ctx)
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
	if _, err := w.producer.Write(ctx, w.journal, records, w.topics.BatchLimit(w.journal.Topic)); err != nil {
		return err
	}
	return w.producer.Commit(ctx)
}
