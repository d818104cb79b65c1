package commit

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Publisher writes one unit's output in transactions: its events or predictions, and its rejected records.
type Publisher struct {
	cluster  Cluster
	topics   *topics.Set
	producer Producer
	id       string // transactional
	// Each mark is one of its two partitions, with an offset that nothing it has yet to write can lie before.
	output, rejected journal.Mark
}

// OpenPublisher fences off the unit's last owner.
func OpenPublisher(ctx context.Context, cluster Cluster, set *topics.Set, role, topic string, index int32) (*Publisher, error) {
	id := set.TransactionalID(role, index)
	p := &Publisher{cluster: cluster, topics: set, id: id}
	p.output.Partition = set.Partition(topic, index)
	p.rejected.Partition = set.Partition(set.Study.Topics.Rejected, index)
	var err error
	p.producer, err = cluster.Fence(ctx, id, p.output.Partition, p.rejected.Partition)
	if err != nil {
		return nil, err
	}
	for _, mark := range []*journal.Mark{&p.output, &p.rejected} {
		mark.Offset, err = cluster.End(ctx, mark.Partition)
		if err != nil {
			return nil, err
		}
	}
	return p, nil
}

// Marks returns where a later owner should look for whatever is published from now on.
func (p *Publisher) Marks() []journal.Mark { return []journal.Mark{p.output, p.rejected} }

// Token returns the token that a unit, known by its transactional id, gave a record, if it published it.
func Token(record *kafka.Record, transactionalID string) (token int64, found bool) {
	text, ours := strings.CutPrefix(record.Header(topics.OriginHeader), transactionalID+"/")
	token, err := strconv.ParseInt(text, 10, 64)
	return token, ours && err == nil
}

// Published returns the tokens that earlier owners committed from the given marks on.
func (p *Publisher) Published(ctx context.Context, since []journal.Mark) (map[int64]bool, error) {
	tokens := map[int64]bool{}
	note := func(record *kafka.Record) error {
		if token, found := Token(record, p.id); found {
			tokens[token] = true
		}
		return nil
	}
	for _, mark := range since {
		if !p.topics.Has(mark.Partition) {
			continue // the config no longer names that topic
		}
		end, err := p.cluster.End(ctx, mark.Partition)
		if err != nil {
			return nil, err
		}
		if mark.Offset > end {
			mark.Offset = 0 // the topic was made again
		}
		if _, err := p.cluster.Scan(ctx, mark.Partition, mark.Offset, end, note); err != nil {
			return nil, err
		}
	}
	return tokens, nil
}

// Transaction is messages on their way out. Nothing is written until Commit.
type Transaction struct {
	publisher *Publisher
	records   map[*journal.Mark][]kafka.Record
	enlisted  chan error
}

// Begin opens a transaction for messages in the background, so that the caller can do something else meanwhile.
func (p *Publisher) Begin(ctx context.Context, messages []journal.Message) *Transaction {
	t := &Transaction{publisher: p, records: map[*journal.Mark][]kafka.Record{}, enlisted: make(chan error, 1)}
	var outputs []kafka.Partition
	for _, message := range messages {
		to := &p.output
		if message.Rejected {
			to = &p.rejected
		}
		if t.records[to] == nil {
			outputs = append(outputs, to.Partition)
		}
		origin := kafka.Header{Key: topics.OriginHeader, Value: strconv.AppendInt([]byte(p.id+"/"), message.Token, 10)}
		message.Headers = append(slices.Clip(message.Headers), origin)
		t.records[to] = append(t.records[to], message.Record)
	}
	go func() { t.enlisted <- p.producer.Enlist(ctx, outputs...) }()
	return t
}

// Commit writes the messages and commits them.
func (t *Transaction) Commit(ctx context.Context) error {
	if err := <-t.enlisted; err != nil {
		return err
	}
	p := t.publisher
	for _, mark := range []*journal.Mark{&p.output, &p.rejected} {
		if t.records[mark] == nil {
			continue
		}
		end, err := p.producer.Write(ctx, mark.Partition, t.records[mark], p.topics.BatchLimit(mark.Topic))
		if err != nil {
			return err
		}
		mark.Offset = end
	}
	return p.producer.Commit(ctx)
}
