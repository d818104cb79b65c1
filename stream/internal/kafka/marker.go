package kafka

import (
	"context"
	"errors"
	"fmt"
	"time"
)

var errNoMarker = errors.New("its leader does not show what was just written to it, and may have lost the controller")

// leaveMarkers aborts an empty transaction, which leaves a marker with the producer's new epoch on every
// output, and reads each marker back.
//
// That proves that the client's leader of each output has all that earlier owners committed, even in a
// process that has just begun and has no leader epoch to compare. Besides, the embedded broker needs the
// markers after a crash, or it takes new records for part of the transaction that it lost.
func (p *Producer) leaveMarkers(ctx context.Context, outputs []Partition) (err error) {
	if err := p.Enlist(ctx, outputs...); err != nil {
		return err
	}

	ends := make([]int64, len(outputs))
	for i, output := range outputs {
		if ends[i], err = p.client.End(ctx, output); err != nil {
			return err
		}
	}
	if err := p.end(ctx, false); err != nil {
		return err
	}

	for i, output := range outputs {
		// Of an output that may not be read, nothing can be concluded wrongly either.
		if err := p.findMarker(ctx, output, ends[i]); err != nil && !IsDenied(err) {
			return err
		}
	}
	return nil
}

// findMarker reads a partition from an offset on, until it meets a batch of this producer's.
func (p *Producer) findMarker(ctx context.Context, output Partition, from int64) error {
	options := fetchOptions{offset: from, wait: fetchWait, limit: firstScanBytes, uncommitted: true}
	return retry(ctx, func() error {
		for lastNews := time.Now(); time.Since(lastNews) < fetchWait; {
			batch, err := p.client.fetch(ctx, output, options)
			if err != nil {
				return err
			}
			next, found := batch.Next, batch.hasBatchOf(p.id, p.epoch)
			batch.Release()

			if found {
				return nil
			}
			if next > options.offset {
				options.offset = next
				lastNews = time.Now()
			}
		}

		p.client.routes.forget(output)
		return fmt.Errorf("%s: %w", output, errNoMarker)
	})
}
