package stream

import (
	"context"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/scoring"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Watcher is told what a study does, one call at a time.
type Watcher struct {
	// Event, if set, is given each event as it was published, from the oldest on. The text is JSON for a
	// [procedures.Event], and is valid only during the call. An error ends the watch.
	Event func(text []byte) error
	// Predictions has Event given the answers to queries too.
	Predictions bool
	// Progress, if set, is given an open run whenever its counts change.
	Progress func(run string, progress procedures.Progress)
}

// Watch follows every run of the study, until ctx ends or the watcher returns an error.
func (c *Client) Watch(ctx context.Context, watcher Watcher) error {
	var marks []journal.Mark
	for _, topic := range []string{c.study.Topics.Events, c.study.Topics.Predictions} {
		for _, p := range c.topics.Every(topic) {
			if topic == c.study.Topics.Events || watcher.Predictions {
				marks = append(marks, journal.Mark{Partition: p})
			}
		}
	}

	var turn sync.Mutex
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return scoring.Follow(ctx, c.kafka, marks, func(_ kafka.Partition, record *kafka.Record) error {
			if watcher.Event == nil || !c.topics.Published(record) {
				return nil
			}
			turn.Lock()
			defer turn.Unlock()
			return watcher.Event(record.Value)
		})
	})
	if watcher.Progress != nil {
		group.Go(func() error {
			return c.watchProgress(ctx, func(run view.Run) {
				turn.Lock()
				defer turn.Unlock()
				watcher.Progress(run.Name, run.Status.Progress)
			})
		})
	}
	return group.Wait()
}

// watchProgress shows each open run whenever it has admitted more observations.
func (c *Client) watchProgress(ctx context.Context, show func(view.Run)) error {
	shown := map[string]int{}
	return c.follower.Await(ctx, func(v *view.View) bool {
		open := v.OpenRuns()
		isShown := func(run view.Run) bool { return shown[run.Name] == run.Status.Admitted }
		changed := slices.DeleteFunc(slices.Clone(open), isShown)

		clear(shown)
		for _, run := range open {
			shown[run.Name] = run.Status.Admitted
		}

		slices.SortFunc(changed, func(a, b view.Run) int { return strings.Compare(a.Name, b.Name) })
		for _, run := range changed {
			show(run)
		}
		return false
	})
}
