package commit

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Env is what writing to a study's topics works with.
type Env struct {
	Cluster Cluster
	Topics  *topics.Set
	View    *view.View // only a Writer needs it
	Metrics *metrics.Study
	Log     *slog.Logger
}

// Publisher writes messages to one or two partitions in transactions.
type Publisher struct {
	env      Env
	producer Producer
	origin   string
	// marks has one for each of its partitions. Whatever it writes from now on lies at or after them.
	marks []journal.Mark
}

// Route says who publishes, and to where.
type Route struct {
	TransactionalID string
	// Origin goes into each record, beside its token.
	Origin string
	// Outputs has a partition for events or predictions, one for dead letters, or both in that order.
	Outputs []kafka.Partition
}

// OpenPublisher fences off the route's last owner.
func OpenPublisher(ctx context.Context, env Env, route Route) (*Publisher, error) {
	producer, err := env.Cluster.Fence(ctx, route.TransactionalID, route.Outputs...)
	if err != nil {
		return nil, err
	}

	p := &Publisher{env: env, producer: producer, origin: route.Origin}
	for _, output := range route.Outputs {
		end, err := env.Cluster.End(ctx, output)
		if err != nil {
			return nil, err
		}
		p.marks = append(p.marks, journal.Mark{Partition: output, Offset: end})
	}
	return p, nil
}

// Marks returns where a later owner should look for whatever is published from now on.
func (p *Publisher) Marks() []journal.Mark { return slices.Clone(p.marks) }

// Token returns the token that a record was given, if it was published under this origin.
func Token(record *kafka.Record, origin string) (token int64, found bool) {
	text, ours := strings.CutPrefix(record.Header(topics.OriginHeader), origin+"/")
	token, err := strconv.ParseInt(text, 10, 64)
	return token, ours && err == nil
}

// EachPublished hands over what earlier owners committed from the given marks on.
func (p *Publisher) EachPublished(
	ctx context.Context, since []journal.Mark, handle func(token int64, record *kafka.Record),
) error {
	note := func(record *kafka.Record) error {
		if token, found := Token(record, p.origin); found {
			handle(token, record)
		}
		return nil
	}

	for _, mark := range since {
		if !p.env.Topics.Has(mark.Partition) {
			continue // the config no longer names that topic
		}
		end, err := p.env.Cluster.End(ctx, mark.Partition)
		if err != nil {
			return err
		}

		if mark.Offset > end {
			mark.Offset = 0 // the topic was made again
		}
		if _, err := p.env.Cluster.Scan(ctx, mark.Partition, mark.Offset, end, note); err != nil {
			return err
		}
	}
	return nil
}

// Unpublished returns the messages that no earlier owner has committed from the given marks on.
func (p *Publisher) Unpublished(
	ctx context.Context, messages []journal.Message, since []journal.Mark,
) ([]journal.Message, error) {
	published := map[int64]bool{}
	err := p.EachPublished(ctx, since, func(token int64, _ *kafka.Record) { published[token] = true })
	return slices.DeleteFunc(slices.Clone(messages), func(m journal.Message) bool { return published[m.Token] }), err
}

// Publish writes messages in one transaction.
func (p *Publisher) Publish(ctx context.Context, messages []journal.Message) error {
	if err := p.enlist(ctx, messages); err != nil {
		return err
	}
	if err := p.writeAll(ctx, messages); err != nil {
		return err
	}
	return p.producer.Commit(ctx)
}

// outputOf returns the place, among the marks, of the partition that a message goes to.
func (p *Publisher) outputOf(message journal.Message) int {
	if message.Rejected {
		return len(p.marks) - 1
	}
	return 0
}

// enlist opens a transaction on the partitions that some messages go to.
func (p *Publisher) enlist(ctx context.Context, messages []journal.Message) error {
	var outputs []kafka.Partition
	for _, message := range messages {
		if output := p.marks[p.outputOf(message)].Partition; !slices.Contains(outputs, output) {
			outputs = append(outputs, output)
		}
	}
	return p.producer.Enlist(ctx, outputs...)
}

// writeAll adds messages to the transaction, each with its token.
func (p *Publisher) writeAll(ctx context.Context, messages []journal.Message) error {
	limit := min(p.env.Topics.Limit(p.env.Topics.Study.Topics.Predictions), largestEvent)
	arePredictions := p.marks[0].Topic == p.env.Topics.Study.Topics.Predictions

	byOutput := make([][]kafka.Record, len(p.marks))
	for _, message := range messages {
		origin := kafka.Header{Key: topics.OriginHeader, Value: strconv.AppendInt([]byte(p.origin+"/"), message.Token, 10)}
		message.Headers = append(slices.Clip(message.Headers), origin)
		if arePredictions && !message.Rejected {
			fitPrediction(&message.Record, limit)
		}
		to := p.outputOf(message)
		byOutput[to] = append(byOutput[to], message.Record)
	}

	for i, records := range byOutput {
		if err := p.write(ctx, &p.marks[i], records); err != nil {
			return err
		}
	}
	return nil
}

// write writes records to a mark's partition, and moves the mark. A topic's settings can change at
// any time, so a record that it refuses is refitted and tried again.
func (p *Publisher) write(ctx context.Context, mark *journal.Mark, records []kafka.Record) error {
	for len(records) > 0 {
		end, err := p.producer.Write(ctx, mark.Partition, records, p.env.Topics.BatchLimit(mark.Topic))
		if end > 0 {
			mark.Offset = end
		}

		refused, isRefused := errors.AsType[*kafka.Refused](err)
		if !isRefused {
			return err
		}

		records = records[refused.Written:]
		isLetter := mark.Topic == p.env.Topics.Study.Topics.Rejected
		if !isLetter {
			isShorter := kafka.IsTooLarge(refused) && shortenEvent(&records[0])
			if !isShorter {
				return refused.Err
			}
			continue
		}
		if !refitLetter(&records[0], refused) {
			p.env.dropLetter(&records[0], refused)
			records = records[1:]
		}
	}
	return nil
}
