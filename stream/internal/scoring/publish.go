package scoring

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

const (
	// While there is a backlog, answers are gathered for one commit up to so many bytes or so much time.
	commitBytes = 8 << 20
	commitTime  = 250 * time.Millisecond
	// bookmarkEvery is the least time between two bookmarks.
	bookmarkEvery = time.Second
)

// answers are ready to publish. With them, the partition has been read as far as the bookmark.
type answers struct {
	messages []journal.Message
	counters []prometheus.Counter
	bookmark journal.Bookmark
	settled  bool // no earlier owner answered anything past the bookmark
	// answeredUpTo is the token of the first query that is yet to be answered. It lies before the
	// bookmark if queries have been set aside.
	answeredUpTo int64
}

func placeOf(b journal.Bookmark) int64 { return tokenOf(b.Rewinds, b.Next) }

// publishAll commits answers until it fails or ctx ends.
func (u *Unit) publishAll(ctx context.Context) error {
	graceful, cancel := wait.WithGrace(ctx)
	defer cancel()

	saved := u.opened
	savedAt := time.Now()
	latest := saved              // the last bookmark that it would be safe to save
	var ahead []journal.Bookmark // these will be safe once the queries before them are answered
	for {
		batch, err := u.gather(ctx)
		if err != nil && !samePlace(latest, saved) {
			// Without this, the next owner would have to find the last answers in the outputs, and by
			// then retention may have deleted them.
			return errors.Join(err, u.saveBookmark(graceful, latest))
		}
		if err != nil {
			return err
		}

		if err := u.publisher.Publish(graceful, batch.messages); err != nil {
			return err
		}
		for _, counter := range batch.counters {
			counter.Inc()
		}
		u.queries.SetDone(min(batch.bookmark.Next, OffsetOf(batch.answeredUpTo)))

		if batch.settled {
			batch.bookmark.Marks = u.publisher.Marks()
			ahead = append(ahead, batch.bookmark)
		}
		for len(ahead) > 0 && placeOf(ahead[0]) <= batch.answeredUpTo {
			latest = ahead[0]
			ahead = ahead[1:]
		}

		canWait := latest.Rewinds == saved.Rewinds && time.Since(savedAt) < bookmarkEvery
		if samePlace(latest, saved) || canWait {
			continue
		}
		if err := u.saveBookmark(graceful, latest); err != nil {
			return err
		}
		saved = latest
		savedAt = time.Now()
	}
}

func samePlace(a, b journal.Bookmark) bool { return a.Next == b.Next && a.Rewinds == b.Rewinds }

// gather waits for answers. It returns them at once if nothing else is waiting, and otherwise in a batch.
func (u *Unit) gather(ctx context.Context) (all answers, _ error) {
	var overdue <-chan time.Time
	size := 0
	mostBytes := commitBytes
	if u.env.Client.WritesAreThrottled() {
		mostBytes = kafka.ThrottledBytes
	}

	for {
		select {
		case <-ctx.Done():
			return all, ctx.Err()
		case <-overdue:
			return all, nil
		case next := <-u.scored:
			all.messages = append(all.messages, next.messages...)
			all.counters = append(all.counters, next.counters...)
			all.bookmark = next.bookmark
			all.settled = next.settled
			all.answeredUpTo = next.answeredUpTo
			for _, message := range next.messages {
				size += len(message.Value)
			}
		}

		backlog := len(u.scored) > 0 || all.bookmark.Next < u.queries.Stable()
		if !backlog || size >= mostBytes {
			return all, nil
		}
		if overdue == nil {
			overdue = time.After(commitTime)
		}
	}
}

// saveBookmark needs no transaction, since an old bookmark is as safe as a new one.
func (u *Unit) saveBookmark(ctx context.Context, bookmark journal.Bookmark) error {
	value, err := json.Marshal(bookmark)
	if err != nil {
		return err
	}

	key := journal.Key{Kind: journal.KindBookmark, Index: int(u.queries.ID.Index)}
	_, err = u.env.Client.Append(ctx, u.env.Topics.Journal(u.env.Topics.ShardOf(u.queries.ID)), key.Put(value)[0])
	return err
}
