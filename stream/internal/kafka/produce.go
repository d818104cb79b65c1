package kafka

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/addpartitionstotxn"
	"github.com/segmentio/kafka-go/protocol/endtxn"
	"github.com/segmentio/kafka-go/protocol/initproducerid"
	"github.com/segmentio/kafka-go/protocol/produce"
)

// DefaultLimit is the largest batch that a broker takes unless it is told otherwise.
const DefaultLimit = 1 << 20

// transactionTimeouts are the seconds after which a broker is to abort the transaction of a worker that nobody
// replaces. A broker refuses one above its transaction.max.timeout.ms, and does not say what that is, so they
// are offered in turn.
var transactionTimeouts = []int32{60, 45, 30, 20, 15, 10, 5, 3, 2, 1}

// Append writes one record outside any transaction and returns its offset once all in-sync
// replicas have it. If an acknowledgement is lost, the record may be stored twice.
func (c *Client) Append(ctx context.Context, p Partition, record Record) (int64, error) {
	return c.produce(ctx, p, []Record{record}, "", identity{none, none, none})
}

// AppendAll is Append for many records, in batches of at most limit bytes.
func (c *Client) AppendAll(ctx context.Context, p Partition, records []Record, limit int) error {
	for len(records) > 0 {
		batch, _ := firstBatch(records, limit)
		if _, err := c.produce(ctx, p, batch, "", identity{none, none, none}); err != nil {
			return err
		}
		records = records[len(batch):]
	}
	return nil
}

// batchBuffers holds *[]byte, in which batches are laid out.
var batchBuffers = sync.Pool{New: func() any { return new([]byte) }}

// produce writes records as one batch, and returns the offset of the first.
func (c *Client) produce(
	ctx context.Context, p Partition, records []Record, transaction string, from identity,
) (offset int64, err error) {
	batch := batchBuffers.Get().(*[]byte)
	defer batchBuffers.Put(batch)
	*batch = encodeBatch(*batch, records, from, time.Now().UnixMilli())

	timeout := requestTimeout + time.Duration(len(*batch))*time.Second/slowestLink
	attempt := func(leader route) error {
		var response *produce.Response
		began := time.Now()
		err := c.use(ctx, leader.addr, protocol.Produce, timeout, func(conn *conn) error {
			version, err := conn.sendProduce(p, transaction, *batch)
			if err != nil {
				return err
			}
			response, err = readResponse[*produce.Response](conn, protocol.Produce, version)
			return err
		})
		if err != nil {
			return err
		}
		c.noteWrite(len(*batch), time.Since(began))

		if len(response.Topics) != 1 || len(response.Topics[0].Partitions) != 1 {
			return errMalformed
		}
		answer := response.Topics[0].Partitions[0]
		offset = answer.BaseOffset
		err = codeError(answer.ErrorCode, "Write on topic "+p.Topic)
		if err != nil && answer.ErrorMessage != "" {
			return fmt.Errorf("%w (%s)", err, answer.ErrorMessage)
		}
		return err
	}

	err = retry(ctx, func() error { return c.routed(ctx, p, attempt) })
	return offset, err
}

// sendProduce writes a Produce request of one batch, which has the same layout in versions 3 to 8.
// It does not use kafka-go's encoder, which would copy the batch and write it 64 KB at a time.
func (c *conn) sendProduce(p Partition, transaction string, batch []byte) (int16, error) {
	version, err := c.offered.version(protocol.Produce)
	if err != nil {
		return 0, err
	}

	const (
		null        = 0xffff // -1, as the length of a string
		allReplicas = 0xffff // -1, as the number of acknowledgements to wait for
	)

	c.correlation++
	head := make([]byte, int32Bytes, 256) // for the request's size
	head = big.AppendUint16(head, uint16(protocol.Produce))
	head = big.AppendUint16(head, uint16(version))
	head = big.AppendUint32(head, uint32(c.correlation))
	head = appendString(head, clientID)

	if transaction == "" {
		head = big.AppendUint16(head, null)
	} else {
		head = appendString(head, transaction)
	}
	head = big.AppendUint16(head, allReplicas)
	head = big.AppendUint32(head, uint32(requestTimeout.Milliseconds()))

	head = big.AppendUint32(head, 1) // topics
	head = appendString(head, p.Topic)
	head = big.AppendUint32(head, 1) // partitions
	head = big.AppendUint32(head, uint32(p.Index))
	head = big.AppendUint32(head, uint32(len(batch)))

	big.PutUint32(head, uint32(len(head)-int32Bytes+len(batch)))
	_, err = (&net.Buffers{head, batch}).WriteTo(c.Conn)
	return version, err
}

func appendString(b []byte, text string) []byte {
	return append(big.AppendUint16(b, uint16(len(text))), text...)
}

// Producer writes transactions under one transactional id. It serves one goroutine at a time,
// and after any error but [*Refused] it must be given up.
type Producer struct {
	client    *Client
	owner     coordinator
	id        int64
	epoch     int16
	sequences map[Partition]int32 // the number of the next record, by which a broker knows a batch that is sent again
	enlisted  map[Partition]bool  // the partitions of the open transaction
}

// Fence takes over a transactional id. When it returns, the previous holder's last transaction
// is committed or aborted, it can write no more, and reading an output to its end shows all that it wrote.
// outputs are all the partitions that the id writes to.
func (c *Client) Fence(ctx context.Context, transactionalID string, outputs ...Partition) (*Producer, error) {
	p := &Producer{
		client: c, owner: coordinator{transactionalID, transactionCoordinator},
		sequences: map[Partition]int32{}, enlisted: map[Partition]bool{},
	}

	if err := p.takeOver(ctx); err != nil {
		return nil, err
	}

	return p, p.leaveMarkers(ctx, outputs)
}

// takeOver gets the producer its id and epoch, with the longest timeout that the broker allows.
func (p *Producer) takeOver(ctx context.Context) error {
	take := func(response *initproducerid.Response) error {
		p.id = response.ProducerID
		p.epoch = response.ProducerEpoch
		return codeError(response.ErrorCode, p.owner.action())
	}

	for _, seconds := range transactionTimeouts {
		request := &initproducerid.Request{
			TransactionalID: p.owner.key, TransactionTimeoutMs: 1000 * seconds,
			ProducerID: none, ProducerEpoch: none,
		}
		err := retry(ctx, func() error { return call(ctx, p.client, p.owner, request, take) })
		if !errors.Is(err, kafkago.InvalidTransactionTimeout) {
			return err
		}
	}
	return denied{errors.New("the broker allows no transaction to last even a second; raise its transaction.max.timeout.ms")}
}

// Enlist adds partitions to the transaction, beginning one if need be. Write does so by itself;
// calling this ahead of time takes a round trip off its path.
func (p *Producer) Enlist(ctx context.Context, partitions ...Partition) error {
	request := &addpartitionstotxn.Request{TransactionalID: p.owner.key, ProducerID: p.id, ProducerEpoch: p.epoch}
	for _, partition := range partitions {
		if !p.enlisted[partition] {
			p.enlisted[partition] = true
			topic := addpartitionstotxn.RequestTopic{Name: partition.Topic, Partitions: []int32{partition.Index}}
			request.Topics = append(request.Topics, topic)
		}
	}
	if len(request.Topics) == 0 {
		return nil
	}

	return retry(ctx, func() error { return call(ctx, p.client, p.owner, request, p.enlistError) })
}

// enlistError returns why partitions were not added to the transaction, or nil if they were. If one
// fails, the others say only that they were not attempted, so it looks for the one that says more.
func (p *Producer) enlistError(response *addpartitionstotxn.Response) (err error) {
	for _, topic := range response.Results {
		for _, result := range topic.Results {
			causeIsKnown := err != nil && !errors.Is(err, notAttempted)
			if result.ErrorCode == 0 || causeIsKnown {
				continue
			}

			action := "Write on topic " + topic.Name
			if kafkago.Error(result.ErrorCode) == kafkago.TransactionalIDAuthorizationFailed {
				action = p.owner.action()
			}
			err = codeError(result.ErrorCode, action)
		}
	}
	return err
}

// Write adds records to the transaction, in batches of at most limit bytes, and sets their offsets.
// It returns the offset after the last record that it wrote, or 0 if it wrote none. If the topic
// will not take one of them, the error is a [*Refused].
func (p *Producer) Write(ctx context.Context, to Partition, records []Record, limit int) (end int64, _ error) {
	if err := p.Enlist(ctx, to); err != nil {
		return 0, err
	}

	for written := 0; written < len(records); {
		batch, size := firstBatch(records[written:], limit)
		offset, err := p.client.produce(ctx, to, batch, p.owner.key, identity{p.id, p.epoch, p.sequences[to]})
		switch {
		case isRefusal(err) && len(batch) > 1:
			limit = size / 2 // the topic's limit has been lowered, or one of these is at fault
			continue
		case isRefusal(err):
			return end, &Refused{Written: written, Err: err}
		case err != nil:
			return 0, err
		}

		p.sequences[to] = (p.sequences[to] + int32(len(batch))) & math.MaxInt32 // they wrap round to 0
		for i := range batch {
			batch[i].Offset = offset + int64(i)
		}
		end = offset + int64(len(batch))
		written += len(batch)
	}
	return end, nil
}

// firstBatch returns as many records as fit in limit bytes, but at least one, and their size.
func firstBatch(records []Record, limit int) ([]Record, int) {
	n := 1
	size := records[0].Size()
	for n < len(records) && size+records[n].Size() <= limit {
		size += records[n].Size()
		n++
	}
	return records[:n], size
}

// Commit makes the transaction's records visible.
func (p *Producer) Commit(ctx context.Context) error { return p.end(ctx, true) }

// end commits or aborts the open transaction, if there is one.
func (p *Producer) end(ctx context.Context, commit bool) error {
	if len(p.enlisted) == 0 {
		return nil
	}
	clear(p.enlisted)

	request := &endtxn.Request{
		TransactionalID: p.owner.key, ProducerID: p.id, ProducerEpoch: p.epoch, Committed: commit,
	}
	return retry(ctx, func() error {
		answered := false
		err := call(ctx, p.client, p.owner, request, func(response *endtxn.Response) error {
			answered = true
			return codeError(response.ErrorCode, p.owner.action())
		})

		_, neverLeft := errors.AsType[unsent](err)
		outcomeUnknown := err != nil && !answered && !neverLeft
		if outcomeUnknown {
			// If this producer went on, the unanswered request could still arrive and end its next
			// transaction half-way. So the caller must fence again, which gives it a new epoch.
			return final{fmt.Errorf("the outcome of a transaction is unknown: %w", err)}
		}
		return err
	})
}
