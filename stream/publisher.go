package stream

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// originHeader names who published a record, and the token that it gave it. After a crash, the
// next owner reads these to tell what has gone out.
const originHeader = "suffice-origin"

// publisher writes one unit's output in transactions: its events or predictions, and its rejected records.
type publisher struct {
	*link
	producer *kafka.Producer
	origin   string
	// marks are its two partitions, the rejected one last, each with an offset that nothing it has yet to write can lie before.
	marks []journal.Mark
}

func (l *link) transactionalID(role string, index int32) string {
	return fmt.Sprintf("%s%s.%s-%d", l.config.Kafka.Prefix, l.study.Topics.Journal, role, index)
}

// openPublisher fences off the unit's last owner.
func (l *link) openPublisher(ctx context.Context, role, topic string, index int32) (_ *publisher, err error) {
	p := &publisher{link: l, origin: l.transactionalID(role, index) + "/"}
	outputs := []kafka.Partition{l.partition(topic, index), l.partition(l.study.Topics.Rejected, index)}
	if p.producer, err = l.client.Fence(ctx, l.transactionalID(role, index), outputs...); err != nil {
		return nil, err
	}
	for _, output := range outputs {
		end, err := l.client.End(ctx, output)
		if err != nil {
			return nil, err
		}
		p.marks = append(p.marks, journal.Mark{Partition: output, Offset: end})
	}
	return p, nil
}

// published returns the tokens that earlier owners committed from the given marks on.
func (p *publisher) published(ctx context.Context, since []journal.Mark) (map[int64]bool, error) {
	tokens := map[int64]bool{}
	for _, mark := range since {
		if p.partitions[mark.Topic] <= int(mark.Index) {
			continue // the config no longer names that topic
		}
		end, err := p.client.End(ctx, mark.Partition)
		if err != nil {
			return nil, err
		}
		if mark.Offset > end {
			mark.Offset = 0 // the topic was made again
		}
		_, err = p.client.Scan(ctx, mark.Partition, mark.Offset, end, func(record *kafka.Record) error {
			if text, ours := strings.CutPrefix(record.Header(originHeader), p.origin); ours {
				token, _ := strconv.ParseInt(text, 10, 64)
				tokens[token] = true
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return tokens, nil
}

// split sorts messages by the mark that they go to.
func (p *publisher) split(messages []journal.Message) (records [2][]kafka.Record, outputs []kafka.Partition) {
	for _, message := range messages {
		to := 0
		if message.Rejected {
			to = 1
		}
		if records[to] == nil {
			outputs = append(outputs, p.marks[to].Partition)
		}
		message.Headers = append(slices.Clip(message.Headers), kafka.Header{Key: originHeader, Value: strconv.AppendInt([]byte(p.origin), message.Token, 10)})
		records[to] = append(records[to], message.Record)
	}
	return records, outputs
}

// publish writes messages in one transaction. If first is set, it runs while the transaction is
// being opened, and nothing is written unless it succeeds.
func (p *publisher) publish(ctx context.Context, messages []journal.Message, first func() error) error {
	records, outputs := p.split(messages)
	enlisted := make(chan error, 1)
	go func() { enlisted <- p.producer.Enlist(ctx, outputs...) }()
	if first != nil {
		if err := first(); err != nil {
			return err
		}
	}
	if err := <-enlisted; err != nil {
		return err
	}
	for i, mark := range p.marks {
		if records[i] != nil {
			end, err := p.producer.Write(ctx, mark.Partition, records[i], min(p.limits[mark.Topic], kafka.DefaultLimit))
			if err != nil {
				return err
			}
			p.marks[i].Offset = end
		}
	}
	return p.producer.Commit(ctx)
}
