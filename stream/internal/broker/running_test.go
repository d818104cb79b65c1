package broker

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
)

func TestACommitWhoseMarkerIsNotWrittenIsNotAcknowledged(t *testing.T) {
	t.Parallel()
	l := newLab(t, Options{SegmentBytes: 1}) // so that each batch begins a file
	writer := l.connect(kgo.TransactionalID("writer"))
	check(t, writer.BeginTransaction())
	l.put(writer, "journal", "stop=1")

	check(t, os.Mkdir(l.path(journalDir+"1.dat"), 0o700))
	id, epoch, err := writer.ProducerID(l.ctx)
	check(t, err)
	commit := &kmsg.EndTxnRequest{TransactionalID: "writer", ProducerID: id, ProducerEpoch: epoch, Commit: true}
	if response, err := writer.Broker(0).Request(l.ctx, commit); err == nil {
		t.Fatalf("the commit was answered with %+v", response)
	}
	<-l.Failed()
	if !strings.Contains(l.Err().Error(), "1.dat") {
		t.Errorf("the error does not name the file: %v", l.Err())
	}

	l.stop()
	l.remove(journalDir + "1.dat")
	l.start()
	l.has("journal", "[]")
}

// kfake notes a batch as had before it writes it, and stores such notes when it is closed.
func TestARecordWhoseWriteFailedIsTakenWhenItIsSentAgain(t *testing.T) {
	t.Parallel()
	l := newLab(t, Options{SegmentBytes: 1})
	l.options.Listen = l.Addr()
	producer := l.connect(kgo.MetadataMinAge(10 * time.Millisecond))
	l.put(producer, "in", "a=0")

	check(t, os.Mkdir(l.path(inDir+"1.dat"), 0o700))
	sent := make(chan error, 1)
	producer.Produce(l.ctx, &kgo.Record{Topic: "in", Key: []byte("b")}, func(_ *kgo.Record, err error) { sent <- err })
	<-l.Failed()

	l.stop()
	l.remove(inDir + "1.dat")
	l.start()
	check(t, <-sent)
	l.has("in", "[0:a=0 1:b=]")
}

func TestOnlyWarningsAboutClientsAreHarmless(t *testing.T) {
	t.Parallel()
	l := newLab(t, Options{})
	l.fuse.Logf(kfake.LogLevelWarn, "txn: EndTxn slow pid=%d", 1)
	check(t, l.Err())

	l.fuse.Logf(kfake.LogLevelWarn, "persist %s: %v", "topics", &fs.PathError{Op: "write", Err: noRoom[0]})
	if !errors.Is(l.Err(), ErrFull) {
		t.Errorf("got %v, want a full disk", l.Err())
	}
}

func TestClientsAreRefusedWhileTheServiceCanStillCommit(t *testing.T) {
	t.Parallel()
	var free atomic.Int64
	disk := func(string) (space, error) { return space{total: 1 << 40, free: free.Load()}, nil }
	l := newLab(t, Options{OwnIDs: []string{"suffice.journal."}, space: disk})
	free.Store(mostReserved - 1)

	for _, id := range []*string{nil, new("an instrument")} {
		request := kmsg.NewPtrProduceRequest()
		request.Acks = -1
		request.TransactionID = id
		request.Topics = []kmsg.ProduceRequestTopic{{
			Topic: "in", TopicID: l.cluster.TopicInfo("in").TopicID, Partitions: []kmsg.ProduceRequestTopicPartition{{}},
		}}
		answer := must(l.connect().Broker(0).Request(l.ctx, request)).(*kmsg.ProduceResponse).Topics[0].Partitions[0]
		if answer.ErrorCode != kerr.KafkaStorageError.Code || !strings.HasPrefix(*answer.ErrorMessage, "the disk is full") {
			t.Errorf("got %+v", answer)
		}
	}

	// The service speaks no version that names a topic only by its id.
	named := kgo.MaxVersions(kversion.V3_0_0())
	l.transact(l.connect(named, kgo.TransactionalID("suffice.journal.events-0")), kgo.TryCommit, "in", "stop=1")
	l.put(l.connect(named), "journal", "bookmark=1")

	free.Store(mostReserved + 1000)
	if l.HasRoom(1000) || !l.HasRoom(10) {
		t.Error("a record needs room for its copies too, and no more")
	}
	l.put(l.connect(), "in", "a=1")
	l.has("in", "[0:stop=1 2:a=1]")
}

func TestInputsSayThatTheyTakeLargeRecordsUnlessTheyHaveTheirOwnLimit(t *testing.T) {
	t.Parallel()
	l := newLab(t, Options{})
	check(t, l.cluster.CreateTopic("small", 1, map[string]string{limitSetting: "5000"}))
	l.stop()
	l.options.Inputs = []string{"in", "small", "new"}
	l.start()

	creation := kmsg.CreateTopicsRequest{Topics: []kmsg.CreateTopicsRequestTopic{
		{Topic: "new", NumPartitions: 1, ReplicationFactor: 1}, {Topic: "events", NumPartitions: 1, ReplicationFactor: 1},
	}}
	must(creation.RequestWith(l.ctx, l.connect()))

	large := strconv.Itoa(MessageLimit)
	for topic, want := range map[string]string{"in": large, "new": large, "small": "5000", "events": "", "journal": ""} {
		got := cmp.Or(l.cluster.TopicInfo(topic).Configs[limitSetting], new(""))
		if *got != want {
			t.Errorf("the limit of %s is %q, want %q", topic, *got, want)
		}
	}
}
