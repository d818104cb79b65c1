package scoring

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// notice is an alarm's event. It travels with the answer that caused it, and is published once that has been
// committed. So it is never taken back, and an owner that finds the answer can publish it if the last did not.
type notice struct {
	Token int64            `json:"token"` // the answer's
	Event procedures.Event `json:"event"`
	Mark  journal.Mark     `json:"mark"` // if it has been published, it lies at or after this
}

func (u *Unit) eventsPartition() kafka.Partition {
	return u.env.Topics.Partition(u.study.Topics.Events, u.queries.ID.Index)
}

// announce publishes those of some notices that nobody has published yet. Alarms are rare, so it takes their
// transactional id over each time, and a study that has none never does.
func (u *Unit) announce(ctx context.Context, notices []notice) error {
	if len(notices) == 0 {
		return nil
	}

	var messages []journal.Message
	var marks []journal.Mark
	for _, n := range notices {
		value, err := n.Event.MarshalJSON()
		if err != nil {
			return err
		}
		messages = append(messages, journal.Message{Token: n.Token, Record: kafka.Record{Key: []byte(n.Event.Run), Value: value}})

		isKnown := func(mark journal.Mark) bool {
			return mark.Partition == n.Mark.Partition && mark.Offset <= n.Mark.Offset
		}
		if !slices.ContainsFunc(marks, isKnown) {
			marks = append(marks, n.Mark)
		}
	}

	set := u.env.Topics
	id := set.TransactionalID(set.RoleAlarms(), u.queries.ID.Index)
	route := commit.Route{TransactionalID: id, Origin: id, Outputs: []kafka.Partition{u.eventsPartition()}}
	publisher, err := commit.OpenPublisher(ctx, u.env.writing(), route)
	if err != nil {
		return err
	}
	if messages, err = publisher.Unpublished(ctx, messages, marks); err != nil {
		return err
	}
	return publisher.Publish(ctx, messages)
}

// saveFeeds stores counts in the journal. A bookmark may then pass the answers that moved them.
func (u *Unit) saveFeeds(ctx context.Context, feeds map[string]*journal.Feed) error {
	var records []kafka.Record
	for run, feed := range feeds {
		key := journal.Feed{Partition: u.queries.ID.Index, Run: run}.Key()
		if feed == nil {
			records = append(records, key.Delete(1)...)
			continue
		}

		value, err := json.Marshal(feed)
		if err != nil {
			return err
		}
		records = append(records, key.Put(value)...)
	}

	to := u.journalPartition()
	return u.env.Client.AppendAll(ctx, to, records, u.env.Topics.BatchLimit(to.Topic))
}
