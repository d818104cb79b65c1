package scoring

import (
	"context"
	"encoding/json"
	"errors"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Follow hands over the records of some partitions from their marks on, one at a time, until ctx
// ends or handle fails.
func Follow(
	ctx context.Context, client *kafka.Client, from []journal.Mark, handle func(kafka.Partition, *kafka.Record) error,
) error {
	var turn sync.Mutex
	handleAll := func(p kafka.Partition, records []kafka.Record) (err error) {
		turn.Lock()
		defer turn.Unlock()
		for i := 0; i < len(records) && err == nil; i++ {
			err = handle(p, &records[i])
		}
		return err
	}

	group, ctx := errgroup.WithContext(ctx)
	for _, mark := range from {
		group.Go(func() error {
			reader := client.NewReader(mark.Partition, kafka.Position{Next: mark.Offset})
			for {
				batch, err := reader.Next(ctx)
				if err == nil {
					err = handleAll(mark.Partition, batch.Records)
				}
				if err != nil {
					return err
				}
				batch.Release()
			}
		})
	}
	return group.Wait()
}

// Answer is a prediction, or why a query was rejected.
type Answer struct {
	Event     procedures.Event
	Rejection *procedures.Rejection
}

// Answers finds the answers to queries of one partition.
type Answers struct {
	client  *kafka.Client
	topics  *topics.Set
	queries kafka.Partition
	after   []journal.Mark
}

// Expect notes where the answers will lie to queries that are sent to a partition from now on.
func Expect(ctx context.Context, client *kafka.Client, set *topics.Set, queries kafka.Partition) (*Answers, error) {
	a := &Answers{client: client, topics: set, queries: queries}
	for _, topic := range []string{set.Study.Topics.Predictions, set.Study.Topics.Rejected} {
		p := set.Partition(topic, queries.Index)
		end, err := client.StableEnd(ctx, p)
		if err != nil {
			return nil, err
		}
		a.after = append(a.after, journal.Mark{Partition: p, Offset: end})
	}
	return a, nil
}

var errAllAnswered = errors.New("every query has its answer")

// Await hands over the answers to the queries at some offsets, each with its place among them. It
// returns when all have come, or ctx ends.
func (a *Answers) Await(ctx context.Context, offsets []int64, handle func(i int, answer Answer)) error {
	waiting := map[int64]int{}
	for i, offset := range offsets {
		waiting[offset] = i
	}
	if len(waiting) == 0 {
		return nil
	}

	scorer := a.topics.TransactionalID(a.topics.RoleScores(), a.queries.Index)
	err := Follow(ctx, a.client, a.after, func(from kafka.Partition, record *kafka.Record) error {
		token, isAnswer := commit.Token(record, scorer)
		i, isOurs := waiting[OffsetOf(token)]
		if !isAnswer || !isOurs {
			return nil
		}

		var answer Answer
		if from.Topic == a.topics.Study.Topics.Rejected {
			answer.Rejection = &procedures.Rejection{Reason: record.Header("reason"), Message: record.Header("error")}
		} else if err := json.Unmarshal(record.Value, &answer.Event); err != nil {
			return err
		}
		handle(i, answer)
		delete(waiting, offsets[i])
		if len(waiting) == 0 {
			return errAllAnswered
		}
		return nil
	})
	if errors.Is(err, errAllAnswered) {
		return nil
	}
	return err
}
