package broker

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// ErrFull means that the data folder's disk has no room, or only what is kept for the service's own commits.
var ErrFull = errors.New("the disk is full")

const (
	// The reserve is mostReserved, or one part in reservedShare of a small disk.
	mostReserved  = 256 << 20
	reservedShare = 4
	// A record that the service has yet to deal with may be stored so many times over: in its topic, in the
	// journal, and as a dead letter.
	timesStored = 4
	// A record counts as not yet dealt with by a share that halves in this time.
	backlogHalfLife = time.Second
	// remindEvery is the least time between two lines in the log that say that the disk is full.
	remindEvery = time.Minute
)

// space is the size of a disk, and how much of it is free.
type space struct{ total, free int64 }

// gate refuses the records of clients while the service still has room to finish its commits.
type gate struct {
	dir   string
	space func(dir string) (space, error)
	log   *slog.Logger

	mu        sync.Mutex
	journals  []string
	ownIDs    []string
	backlog   float64 // in bytes, as of backlogAt
	backlogAt time.Time
	saidFull  bool // that is the last thing that the log has said
	saidAt    time.Time
}

func newGate(options Options, log *slog.Logger) *gate {
	g := &gate{dir: options.Dir, space: options.space, log: log}
	g.setOwn(options)
	if g.space == nil {
		g.space = spaceOf
	}
	return g
}

// setOwn says by what the service's own requests are known.
func (g *gate) setOwn(options Options) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.journals = options.Journals
	g.ownIDs = options.OwnIDs
}

// guard puts the gate in front of kfake.
func (g *gate) guard(requests control) {
	requests.intercept(kmsg.Produce, func(request kmsg.Request) (kmsg.Response, error) {
		produce := request.(*kmsg.ProduceRequest)
		if g.isOwn(produce) {
			return nil, nil
		}

		bytes := bytesIn(produce)
		err := g.check(bytes)
		switch {
		case err == nil:
			g.noteTaken(bytes)
			return nil, nil
		case produce.Acks == 0:
			return nil, err // as in Kafka, a closed connection is all that such a producer is told
		}
		return refusal(produce, err), nil
	})
}

// isOwn reports whether the service has sent a request, as opposed to an instrument.
func (g *gate) isOwn(request *kmsg.ProduceRequest) bool {
	g.mu.Lock()
	defer g.mu.Unlock()

	if id := request.TransactionID; id != nil {
		return slices.ContainsFunc(g.ownIDs, func(start string) bool { return strings.HasPrefix(*id, start) })
	}
	return len(request.Topics) == 1 && slices.Contains(g.journals, request.Topics[0].Topic)
}

func bytesIn(request *kmsg.ProduceRequest) (bytes int64) {
	for _, topic := range request.Topics {
		for _, partition := range topic.Partitions {
			bytes += int64(len(partition.Records))
		}
	}
	return bytes
}

// check returns an ErrFull if there is no room for so many more bytes of records.
func (g *gate) check(bytes int64) error {
	disk, err := g.space(g.dir)
	if err != nil || disk.total == 0 {
		return nil // some file systems do not say, and the fuse is then the only guard
	}

	g.mu.Lock()
	defer g.mu.Unlock()
	needed := min(mostReserved, disk.total/reservedShare) + timesStored*(bytes+int64(g.backlogNow()))
	if disk.free >= needed {
		return nil
	}

	const mebibyte = 1 << 20
	err = fmt.Errorf("%w: the embedded broker has %.1f MiB free, and needs %.1f MiB to take this record and finish "+
		"its commits; it takes records again once there is room", ErrFull, float64(disk.free)/mebibyte, float64(needed)/mebibyte)
	if time.Since(g.saidAt) >= remindEvery {
		g.log.Error("the disk is full, so new records are refused until there is room",
			"data_dir", g.dir, "free_bytes", disk.free, "needed_bytes", needed)
		g.saidFull = true
		g.saidAt = time.Now()
	}
	return err
}

func (g *gate) backlogNow() float64 {
	return g.backlog * math.Exp2(-float64(time.Since(g.backlogAt))/float64(backlogHalfLife))
}

func (g *gate) noteTaken(bytes int64) {
	g.mu.Lock()
	defer g.mu.Unlock()

	g.backlog = g.backlogNow() + float64(bytes)
	g.backlogAt = time.Now()
	if g.saidFull {
		g.log.Info("the disk has room, and new records are taken again")
		g.saidFull = false
	}
}

// refusal answers with an error that producers take for one that may pass, so that they keep their records.
func refusal(request *kmsg.ProduceRequest, why error) kmsg.Response {
	response := request.ResponseKind().(*kmsg.ProduceResponse)
	for _, asked := range request.Topics {
		topic := kmsg.NewProduceResponseTopic()
		topic.Topic = asked.Topic
		topic.TopicID = asked.TopicID

		for _, p := range asked.Partitions {
			partition := kmsg.NewProduceResponseTopicPartition()
			partition.Partition = p.Partition
			partition.BaseOffset = -1
			partition.ErrorCode = kerr.KafkaStorageError.Code
			partition.ErrorMessage = new(why.Error())
			topic.Partitions = append(topic.Partitions, partition)
		}
		response.Topics = append(response.Topics, topic)
	}
	return response
}
