package view

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Passed reports whether a population's record has been dealt with.
func (v *View) Passed(record journal.Mark) bool {
	checkpoint := v.Checkpoint(v.topics.ShardOf(record.Partition))
	return checkpoint.Position(record.Partition).Next > record.Offset
}

// Delivery is an observation that Kafka has, and what became of it.
type Delivery struct {
	At journal.Mark
	// DealtWith is false if no worker dealt with it in time.
	DealtWith bool
	// Receipt is empty if it was not dealt with, or if that was by a worker of the first release.
	Receipt journal.Receipt
}

// Deliver calls put with a header that asks for a receipt, and put appends an observation with it. Deliver
// then waits up to patience for that receipt. The view must be following. The only errors are put's.
func (v *View) Deliver(
	ctx context.Context, patience time.Duration, put func(kafka.Header) (journal.Mark, error),
) (Delivery, error) {
	token := rand.Text()
	at, err := put(kafka.Header{Key: journal.ReceiptHeader, Value: []byte(token)})
	if err != nil {
		return Delivery{}, err
	}

	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()

	delivery := Delivery{At: at}
	delivery.DealtWith = v.Await(ctx, func() (found bool) {
		passed := v.Passed(at) // which is asked first, since the receipt comes in the same commit
		delivery.Receipt, found = v.receipt(v.topics.ShardOf(at.Partition), token)
		return found || passed
	})
	return delivery, nil
}

func (v *View) receipt(shard int32, token string) (_ journal.Receipt, found bool) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.states[shard].Receipt(token)
}
