// Package broker runs the embedded Kafka broker: franz-go's kfake, on disk and on loopback.
//
// kfake was written for tests, so it is guarded on every side. Its folder is checked before it opens it, new
// records are refused while there is still room to finish a commit, and it is cut off at its first storage error.
package broker

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/gofrs/flock"
	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/suffice-io/suffice/stream/internal/broker/datadir"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// neverCompact is the pause before kfake's log cleaner runs. The cleaner cannot be switched off, and
// is unsafe in two ways. It lets a record of an open transaction replace a committed one, which is then
// lost if the transaction aborts. And it deletes a partition's files before it writes them again, so a
// crash or a full disk at that moment would destroy the journal.
const neverCompact = 100 * 365 * 24 * time.Hour

// SegmentBytes is the usual size of a partition's files. kfake holds a whole one in memory while it starts,
// and keeps open every one that it has read from.
const SegmentBytes = 8 << 20

// stateLogBytes is the size at which kfake rewrites its logs of producers and of groups.
const stateLogBytes = 1 << 20

// Options say what a broker serves. Only Listen and Dir are needed.
type Options struct {
	Listen, Dir string
	// Journals are the studies' journals. The service may write to them when the disk is all but full.
	Journals []string
	// OwnIDs begin the transactional ids of the service, which may do so too.
	OwnIDs []string
	// Inputs are the topics of observations and queries.
	Inputs []string
	// Compact has the journals compacted before the broker starts.
	Compact      bool
	SegmentBytes int64

	// space stands in for the disk in tests.
	space func(dir string) (space, error)
}

// Broker is a running embedded broker.
type Broker struct {
	dir     datadir.Dir
	lock    *flock.Flock
	cluster *kfake.Cluster
	door    *door
	fuse    *fuse
	gate    *gate
	inputs  inputLimit
	keeper  *keeper
}

// Start serves a data folder, making it if need be.
func Start(options Options, log *slog.Logger) (*Broker, error) {
	lock, err := claim(options.Dir)
	if err != nil {
		return nil, inFolder(options.Dir, err)
	}
	listener, err := net.Listen("tcp", options.Listen)
	if err != nil {
		lock.Close()
		return nil, fmt.Errorf("the embedded broker cannot listen; change kafka.embedded.listen, "+
			"or set kafka.brokers if a broker is already there: %w", err)
	}

	b := &Broker{dir: datadir.Dir(options.Dir), lock: lock, door: newDoor(listener)}
	b.fuse = newFuse(options.Dir, b.door, log)
	b.gate = newGate(options, log)
	if err := b.open(options, log); err != nil {
		b.door.shut()
		if b.cluster != nil {
			b.cluster.Close()
		}
		lock.Close()
		return nil, cmp.Or(b.Err(), inFolder(options.Dir, err))
	}

	b.door.open()
	return b, nil
}

func (b *Broker) open(options Options, log *slog.Logger) (err error) {
	b.inputs.topics.Store(&options.Inputs)
	segmentBytes := cmp.Or(options.SegmentBytes, SegmentBytes)
	preparation := datadir.Options{
		Journals: options.Journals, Compact: options.Compact, SegmentBytes: segmentBytes, Adjust: b.inputs.setOnStored,
	}
	if err := b.dir.Prepare(preparation, log); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(options.Dir, addressFile), []byte(b.Addr()), 0o600); err != nil {
		return err
	}

	b.cluster, err = kfake.NewCluster(
		kfake.NumBrokers(1),
		kfake.ListenFn(func(string, string) (net.Listener, error) { return b.door, nil }),
		kfake.DataDir(b.dir.Log()),
		// A power cut must not keep a stop signal and lose the journal entry behind it.
		kfake.SyncWrites(),
		kfake.DefaultNumPartitions(1),
		kfake.GroupMinSessionTimeout(1),
		kfake.BrokerConfigs(map[string]string{
			"log.retention.ms":        "-1",
			"log.cleaner.backoff.ms":  strconv.FormatInt(neverCompact.Milliseconds(), 10),
			"log.segment.bytes":       strconv.FormatInt(segmentBytes, 10),
			"message.max.bytes":       strconv.Itoa(MessageLimit),
			"state.log.compact.bytes": strconv.Itoa(stateLogBytes),
		}),
		kfake.WithLogger(b.fuse),
	)
	if err := cmp.Or(err, b.Err()); err != nil {
		return err
	}

	requests := control{cluster: b.cluster, door: b.door}
	b.gate.guard(requests)
	b.inputs.setOnNew(requests)
	b.keeper, err = startKeeper(b.dir, requests, b.fuse)
	return err
}

// SetStudies takes up the Journals, OwnIDs and Inputs of some new options. client is one of this broker.
func (b *Broker) SetStudies(ctx context.Context, options Options, client *kafka.Client) error {
	b.gate.setOwn(options)
	b.inputs.topics.Store(&options.Inputs)
	return b.inputs.setOnRunning(ctx, b.cluster, client)
}

// Addr is where the broker listens.
func (b *Broker) Addr() string { return b.door.Addr().String() }

// Failed is closed at the first storage error. The broker has then cut off its clients, and must be closed.
func (b *Broker) Failed() <-chan struct{} { return b.fuse.blown }

// Err returns that error, or nil.
func (b *Broker) Err() error { return b.fuse.err() }

// HasRoom reports whether a client's record of so many bytes would be taken now.
func (b *Broker) HasRoom(bytes int64) bool { return b.gate.check(bytes) == nil }

// Usage returns the size of the data folder, and the free space of its disk if that is known.
func (b *Broker) Usage() (used, free int64, freeIsKnown bool) {
	disk, err := b.gate.space(string(b.dir))
	return b.dir.Bytes(), disk.free, err == nil
}

// Close writes out the broker's state and releases the folder. Err says whether that worked.
func (b *Broker) Close() {
	b.door.shut()
	b.keeper.closeCluster()
	b.lock.Close()
}
