package stream

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Reset removes one keyed run or, given "", every run of the study, and returns how many there were.
// What is in the topics now is then passed over, unless fromStart has it all read again.
//
// It takes each shard over as a worker would, so it is safe while workers run: they are fenced off, and restore.
func (c *Client) Reset(ctx context.Context, run string, fromStart bool) (removed int, _ error) {
	v, err := c.openView(ctx)
	if err != nil {
		return 0, err
	}
	if _, found := v.find(run); run != "" && !found {
		return 0, fmt.Errorf("there is no run %q", run)
	}
	for i, ledger := range v.ledgers {
		if run != "" && ledger.Runs[run] == nil {
			continue
		}
		n, err := c.resetShard(ctx, int32(i), run, fromStart)
		for tries := 0; errors.Is(err, kafka.ErrFenced) && tries < 10; tries++ {
			n, err = c.resetShard(ctx, int32(i), run, fromStart)
		}
		if err != nil {
			return removed, err
		}
		removed += n
	}
	return removed, nil
}

func (c *Client) resetShard(ctx context.Context, shard int32, only string, fromStart bool) (removed int, _ error) {
	b, err := c.openBooks(ctx, shard, func(ledger *journal.Ledger) error {
		if only != "" {
			return ledger.Check(c.settings) // the other runs stay
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	bound := c.client.StableEnd
	if fromStart {
		bound = c.client.Start
	}
	var marks []journal.Mark
	var inputs []journal.Input
	for _, p := range c.inputs(shard) {
		offset, err := bound(ctx, p)
		if err != nil {
			return 0, err
		}
		marks, inputs = append(marks, journal.Mark{Partition: p, Offset: offset}), append(inputs, journal.Input{Partition: p, Position: kafka.Position{Next: offset}})
	}
	for _, key := range slices.Sorted(maps.Keys(b.ledger.Runs)) {
		if run := b.ledger.Runs[key]; only == "" || only == key {
			if b.erase(run, ""); run.Status != nil {
				removed++
				b.publish(run, procedures.Event{ID: url.PathEscape(c.study.Name) + "/" + url.PathEscape(key) + "/reset", Type: "reset", Study: c.study.Name, Run: key})
			}
		}
	}
	state := &b.checkpoint
	if state.Resets++; only == "" {
		state.Inputs, state.Since, state.Loss = inputs, nil, journal.Loss{}
	} else {
		since := map[string][]journal.Mark{only: marks}
		for key, earlier := range state.Since {
			if key != only && slices.ContainsFunc(earlier, func(m journal.Mark) bool { return b.position(m.Partition).Next < m.Offset }) {
				since[key] = earlier
			}
		}
		state.Since = since
	}
	return removed, b.commit(ctx)
}
