package scoring

import (
	"context"
	"encoding/json"
	"maps"
	"time"

	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/internal/monitor"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// This file keeps the monitor's count for each run. An answer that moves a count says so in a header, and
// so the two are committed together. The journal has the counts as of some moment since the bookmark, and
// the next owner brings them up to date from the answers that it finds after that.

// moveHeader holds a move.
const moveHeader = "suffice-count"

// move is where an answer has left its run's count.
type move struct {
	ModelID string    `json:"model_id"`
	Since   time.Time `json:"since,omitzero"`
	Level   int       `json:"level"`
	Alarm   bool      `json:"alarm,omitempty"`
	Group   []byte    `json:"group,omitempty"`
	// Notice is set if the answer has started or ended an alarm.
	Notice *notice `json:"notice,omitempty"`
}

// feeds is the counts of one partition of the queries. It belongs to the goroutine that answers them.
type feeds struct {
	queries kafka.Partition
	byRun   map[string]journal.Feed
	changes feedChanges // since they were last handed on
	swept   time.Time
}

// feedChanges is what there is to store and to publish once some answers have been committed.
type feedChanges struct {
	feeds   map[string]*journal.Feed // by run; nil is for one to delete
	notices []notice
}

func (c *feedChanges) set(run string, feed *journal.Feed) {
	if c.feeds == nil {
		c.feeds = map[string]*journal.Feed{}
	}
	c.feeds[run] = feed
}

func (c *feedChanges) add(later feedChanges) {
	for run, feed := range later.feeds {
		c.set(run, feed)
	}
	c.notices = append(c.notices, later.notices...)
}

func newFeeds(queries kafka.Partition, stored map[string]journal.Feed) *feeds {
	f := &feeds{queries: queries, byRun: map[string]journal.Feed{}}
	maps.Copy(f.byRun, stored)
	for run, feed := range stored {
		if feed.Topic != queries.Topic {
			f.delete(run)
		}
	}
	return f
}

func (f *feeds) delete(run string) {
	delete(f.byRun, run)
	f.changes.set(run, nil)
}

// takeChanges returns the changes since the last call.
func (f *feeds) takeChanges() feedChanges {
	changes := f.changes
	f.changes = feedChanges{}
	return changes
}

// replay takes in an answer that an earlier owner published.
func (f *feeds) replay(token int64, answer *kafka.Record) {
	var m move
	isLetter := answer.Header("reason") != "" // which has its query's headers, whatever they are
	if text := answer.Header(moveHeader); text != "" && !isLetter && json.Unmarshal([]byte(text), &m) == nil {
		f.apply(string(answer.Key), token, m)
	}
}

// hasCounted reports whether a run's count already takes in the answer with some token.
func (f *feeds) hasCounted(run string, token int64) bool {
	feed, found := f.byRun[run]
	return found && token <= feed.Token
}

func (f *feeds) apply(run string, token int64, m move) {
	if m.Notice != nil {
		f.changes.notices = append(f.changes.notices, *m.Notice)
	}
	if f.hasCounted(run, token) {
		return
	}

	count := f.countOf(run, m.ModelID, m.Since).Remembering(m.Group)
	count.Level = m.Level
	count.Alarm = m.Alarm
	feed := journal.Feed{
		Topic: f.queries.Topic, Partition: f.queries.Index, Run: run,
		ModelID: m.ModelID, Since: m.Since, Count: count, Token: token,
	}
	f.byRun[run] = feed
	f.changes.set(run, &feed)
}

// countOf returns a run's count, which begins afresh whenever a model goes into service.
func (f *feeds) countOf(run, modelID string, since time.Time) monitor.Count {
	if feed := f.byRun[run]; feed.ModelID == modelID && feed.Since.Equal(since) {
		return feed.Count
	}
	return monitor.Count{}
}

// count moves the count of a query's run, and has the query's answer say so.
func (u *Unit) count(ctx context.Context, q *query) (err error) {
	prediction := q.event.Prediction
	before := u.feeds.countOf(q.run, prediction.ModelID, q.since)
	after := before
	group := monitor.Digest(prediction.Group)
	if watch := q.model.Monitor; watch != nil && !u.feeds.hasCounted(q.run, q.answer.Token) {
		after = before.After(prediction.PValue <= watch.Limit, group)
	}
	prediction.Alarm = after.Alarm

	// The alarm may have been another model's, and then ends with that model's service.
	last := u.feeds.byRun[q.run]
	turns := after.Alarm != last.Alarm && !u.feeds.hasCounted(q.run, q.answer.Token)
	if after.Equal(before) && !turns {
		return nil
	}

	m := move{ModelID: prediction.ModelID, Since: q.since, Level: after.Level, Alarm: after.Alarm, Group: group}
	if turns {
		alarm := procedures.Alarm{
			Alarm: after.Alarm, Observation: prediction.Observation, ModelID: last.ModelID, Partition: u.queries.ID.Index,
			Replaced: last.Alarm && !before.Alarm,
		}
		if m.Notice, err = u.noticeOf(ctx, q, alarm); err != nil {
			return err
		}
	}

	u.feeds.apply(q.run, q.answer.Token, m)
	text, err := json.Marshal(m)
	q.answer.Headers = append(q.answer.Headers, kafka.Header{Key: moveHeader, Value: text})
	return err
}

func (u *Unit) noticeOf(ctx context.Context, q *query, alarm procedures.Alarm) (*notice, error) {
	id := eventid.Of(u.study.Name, q.run, procedures.EventAlarm, alarm.Partition, q.record.Offset)
	event := procedures.Event{
		ID: eventid.Again(id, q.rewinds), Type: procedures.EventAlarm, Study: u.study.Name, Run: q.run, Alarm: &alarm,
		Time: q.scoredAt,
	}

	events := u.eventsPartition()
	end, err := u.env.Client.End(ctx, events)
	return &notice{Token: q.answer.Token, Event: event, Mark: journal.Mark{Partition: events, Offset: end}}, err
}

// sweepEvery is how often counts are looked over.
const sweepEvery = 10 * time.Second

// sweep deletes the counts of runs that are gone, and has any that a former owner overwrote stored again.
func (u *Unit) sweep(ctx context.Context) error {
	if len(u.feeds.byRun) == 0 || time.Since(u.feeds.swept) < sweepEvery {
		return nil
	}
	u.feeds.swept = time.Now()

	stored := u.env.View.Feeds(u.queries.ID)
	for name, feed := range u.feeds.byRun {
		isGone, err := u.isGone(ctx, name)
		switch {
		case err != nil:
			return err
		case isGone:
			u.feeds.delete(name)
		case stored[name].Overwritten:
			feed.Overwritten = false
			u.feeds.changes.set(name, &feed)
		}
	}
	return nil
}

// isGone reports whether a keyed run has been removed. A single run comes back after a reset, and its
// next answer must then end the alarm.
func (u *Unit) isGone(ctx context.Context, run string) (bool, error) {
	if _, exists := u.env.View.Find(run); exists || !u.study.ByKey() {
		return false, nil
	}

	// The last owner's view may have been ahead of ours, so that its answers are to a run that we have yet to see.
	for _, shard := range u.env.View.ShardsWith("") {
		if err := u.freshen(ctx, shard); err != nil {
			return false, err
		}
	}
	_, exists := u.env.View.Find(run)
	return !exists, nil
}
