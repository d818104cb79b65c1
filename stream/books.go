package stream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// books is the right to write one shard's journal and events. It keeps the one rule on which a stop
// signal can be trusted: nothing is published until the journal has committed the decision to publish it.
type books struct {
	*link
	unit      kafka.Partition
	ledger    *journal.Ledger // as it stood when the books were opened
	producer  *kafka.Producer
	publisher *publisher

	// What the next commit will write.
	checkpoint journal.Checkpoint
	records    []kafka.Record
	size       int
	decided    []string // the ids of its events, for the log
	err        error
	// unsettled is true while the journal's checkpoint lists messages that have since gone out.
	unsettled bool
	chunks    int // of that checkpoint
}

// openBooks takes a shard over. It reads the journal first and calls check, so that a journal that
// cannot be used is left untouched, and a rightful owner is not pushed out for nothing.
func (l *link) openBooks(ctx context.Context, shard int32, check func(*journal.Ledger) error) (_ *books, err error) {
	b := &books{link: l, unit: l.partition(l.study.Topics.Journal, shard), ledger: journal.NewLedger()}
	if err := l.catchUp(ctx, b.ledger, b.unit, l.client.StableEnd); err != nil {
		return nil, err
	}
	if err := check(b.ledger); err != nil {
		return nil, err
	}
	if b.producer, err = l.client.Fence(ctx, l.transactionalID("journal", shard), b.unit); err != nil {
		return nil, err
	}
	if b.publisher, err = l.openPublisher(ctx, "events", l.study.Topics.Events, shard); err != nil {
		return nil, err
	}
	if err := l.catchUp(ctx, b.ledger, b.unit, l.client.End); err != nil {
		return nil, err
	}
	if b.checkpoint = b.ledger.Checkpoint; len(b.checkpoint.Outbox) > 0 {
		published, err := b.publisher.published(ctx, b.checkpoint.Marks)
		if err != nil {
			return nil, err
		}
		// The rest goes out with the first commit, which fails if the books have been taken from us meanwhile.
		b.checkpoint.Outbox, b.unsettled = slices.DeleteFunc(b.checkpoint.Outbox, func(m journal.Message) bool { return published[m.Token] }), true
	}
	return b, nil
}

// put stores a value of a run.
func (b *books) put(run *journal.Run, kind journal.Kind, index int, value []byte) {
	key := journal.Key{Kind: kind, Attempt: run.Attempt, Index: index, Run: run.Name}
	records := key.Put(value)
	b.records, b.size, run.Stored[key] = append(b.records, records...), b.size+len(value), max(run.Stored[key], len(records))
}

// encode returns a value as JSON. A failure fails the commit.
func (b *books) encode(value any) []byte {
	text, err := json.Marshal(value)
	b.err = errors.Join(b.err, err)
	return text
}

// erase deletes a run's entries of one kind, or with "" all of them.
func (b *books) erase(run *journal.Run, kind journal.Kind) {
	for key, chunks := range run.Stored {
		if kind == "" || key.Kind == kind {
			b.records = append(b.records, key.Delete(chunks)...)
			delete(run.Stored, key)
		}
	}
}

// post queues a record for the events topic or the rejected one.
func (b *books) post(record kafka.Record, rejected bool) {
	b.checkpoint.LastToken++
	b.checkpoint.Outbox = append(b.checkpoint.Outbox, journal.Message{Token: b.checkpoint.LastToken, Rejected: rejected, Record: record})
	b.size += record.Size()
}

// commit journals what has been put and posted, and then publishes.
func (b *books) commit(ctx context.Context) error {
	b.checkpoint.Commit, b.checkpoint.Settings, b.checkpoint.Marks = b.checkpoint.Commit+1, b.settings, slices.Clone(b.publisher.marks)
	checkpoint := journal.Key{Kind: journal.KindCheckpoint}.Put(b.encode(b.checkpoint))
	if b.err != nil {
		return b.err
	}
	// Chunks of a longer checkpoint would otherwise outlive compaction.
	stale := journal.Key{Kind: journal.KindCheckpoint}.Delete(b.chunks)
	records := slices.Concat(b.records, stale[min(len(checkpoint), len(stale)):], checkpoint)
	err := b.publisher.publish(ctx, b.checkpoint.Outbox, func() error {
		if _, err := b.producer.Write(ctx, b.unit, records, min(b.limits[b.unit.Topic], kafka.DefaultLimit)); err != nil {
			return err
		}
		return b.producer.Commit(ctx)
	})
	if err != nil {
		return fmt.Errorf("commit %d: %w", b.checkpoint.Commit, err)
	}
	b.unsettled, b.chunks = len(b.checkpoint.Outbox) > 0, len(checkpoint)
	level := slog.LevelInfo
	if b.study.ByKey() {
		level = slog.LevelDebug // there may be thousands
	}
	for _, id := range b.decided {
		b.log.Log(ctx, level, "published", "event", id)
	}
	b.records, b.size, b.decided, b.checkpoint.Outbox = nil, 0, nil, nil
	return nil
}

// position returns how far the journal says that an input has been dealt with.
func (b *books) position(p kafka.Partition) kafka.Position {
	if i := slices.IndexFunc(b.checkpoint.Inputs, func(input journal.Input) bool { return input.Partition == p }); i >= 0 {
		return b.checkpoint.Inputs[i].Position
	}
	return kafka.Position{}
}
