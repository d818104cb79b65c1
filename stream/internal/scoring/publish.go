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
	feeds    feedChanges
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

	k := &keeper{saved: u.opened, latest: u.opened, savedAt: time.Now()}
	for {
		batch, err := u.gather(ctx)
		if err != nil {
			// Without this, the next owner would have to find the last answers in the outputs, and by
			// then retention may have deleted them.
			return errors.Join(err, u.save(graceful, k))
		}

		if err := u.publisher.Publish(graceful, batch.messages); err != nil {
			return err
		}
		for _, counter := range batch.counters {
			counter.Inc()
		}
		if err := u.announce(graceful, batch.feeds.notices); err != nil {
			return err
		}
		u.queries.SetDone(min(batch.bookmark.Next, OffsetOf(batch.answeredUpTo)))

		batch.bookmark.Marks = u.publisher.Marks()
		k.note(batch)
		if k.canWait() {
			continue
		}
		if err := u.save(graceful, k); err != nil {
			return err
		}
	}
}

// keeper knows what the journal should be told of the answers that have been published.
type keeper struct {
	saved   journal.Bookmark
	savedAt time.Time
	latest  journal.Bookmark   // the last that it would be safe to save
	ahead   []journal.Bookmark // these will be safe once the queries before them are answered
	unsaved feedChanges
}

func (k *keeper) note(published answers) {
	k.unsaved.add(published.feeds)
	if published.settled {
		k.ahead = append(k.ahead, published.bookmark)
	}
	for len(k.ahead) > 0 && placeOf(k.ahead[0]) <= published.answeredUpTo {
		k.latest = k.ahead[0]
		k.ahead = k.ahead[1:]
	}
}

// canWait is false for an alarm, since the journal is where the page and the metrics learn of it.
func (k *keeper) canWait() bool {
	isUrgent := k.latest.Rewinds != k.saved.Rewinds || k.unsaved.notices != nil
	return !isUrgent && time.Since(k.savedAt) < bookmarkEvery
}

// save stores the counts and then the bookmark, if they have changed.
func (u *Unit) save(ctx context.Context, k *keeper) error {
	hasMoved := !samePlace(k.latest, k.saved)
	if !hasMoved && k.unsaved.feeds == nil {
		return nil
	}

	if err := u.saveFeeds(ctx, k.unsaved.feeds); err != nil {
		return err
	}
	k.unsaved = feedChanges{}
	k.savedAt = time.Now()
	if !hasMoved {
		return nil
	}

	k.saved = k.latest
	return u.saveBookmark(ctx, k.latest)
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
			all.feeds.add(next.feeds)
			all.bookmark = next.bookmark
			all.settled = next.settled
			all.answeredUpTo = next.answeredUpTo
			for _, message := range next.messages {
				size += message.Size()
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
	_, err = u.env.Client.Append(ctx, u.journalPartition(), key.Put(value)[0])
	return err
}

func (u *Unit) journalPartition() kafka.Partition {
	return u.env.Topics.Journal(u.env.Topics.ShardOf(u.queries.ID))
}
