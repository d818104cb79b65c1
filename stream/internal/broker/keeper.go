package broker

import (
	"context"
	"maps"
	"reflect"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/stream/internal/broker/datadir"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

// ledgerEvery is how often the ledger is brought up to date.
const ledgerEvery = time.Second

// outdating are the requests by which a client can make the ledger untrue.
var outdating = []kmsg.Key{
	kmsg.DeleteTopics, kmsg.DeleteRecords, kmsg.CreatePartitions, kmsg.AlterConfigs, kmsg.IncrementalAlterConfigs,
}

// keeper keeps the folder's [datadir.Ledger] while kfake runs, so that it never says more than there is.
type keeper struct {
	dir     datadir.Dir
	cluster *kfake.Cluster
	fuse    *fuse
	stop    context.CancelFunc
	stopped chan struct{}

	mu      sync.Mutex
	written datadir.Ledger
	// isOutdated is true from an outdating request until the next update, which it skips. By the update after
	// that, kfake has dealt with the request.
	isOutdated bool
}

func startKeeper(dir datadir.Dir, requests control, fuse *fuse) (*keeper, error) {
	k := &keeper{dir: dir, cluster: requests.cluster, fuse: fuse, stopped: make(chan struct{})}
	if err := k.update(); err != nil {
		return nil, err
	}
	for _, key := range outdating {
		requests.intercept(key, func(kmsg.Request) (kmsg.Response, error) { return nil, k.forget() })
	}

	var ctx context.Context
	ctx, k.stop = context.WithCancel(context.Background())
	go func() {
		defer close(k.stopped)
		for wait.For(ctx, ledgerEvery) {
			if k.update() != nil {
				return // the fuse has the error
			}
		}
	}()
	return k, nil
}

// forget empties the ledger.
func (k *keeper) forget() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.isOutdated = true
	return k.write(datadir.Ledger{})
}

// update notes what the folder has now. kfake answers its questions even while forget waits for the lock.
func (k *keeper) update() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.isOutdated {
		k.isOutdated = false
		return nil
	}

	ledger := datadir.Ledger{Spans: map[string]datadir.Span{}}
	var err error
	ledger.Topics, err = k.dir.Topics()
	if err != nil {
		return k.fail(err)
	}

	var changed []string
	for _, topic := range ledger.Topics {
		for _, info := range k.cluster.PartitionInfos(topic.Name) {
			name := datadir.PartitionName(topic.Name, int(info.Partition))
			ledger.Spans[name] = datadir.Span{Start: info.LogStartOffset, End: info.HighWatermark}
			if ledger.Spans[name] != k.written.Spans[name] {
				changed = append(changed, name)
			}
		}
	}
	if reflect.DeepEqual(ledger, k.written) {
		return nil
	}

	if err := k.dir.SyncNames(changed); err != nil {
		return k.fail(err)
	}
	return k.write(ledger)
}

// write stores a ledger, unless the broker has failed: what kfake has in memory may then not be on the disk.
func (k *keeper) write(ledger datadir.Ledger) error {
	if err := k.fuse.err(); err != nil {
		return err
	}
	if err := k.dir.WriteLedger(ledger); err != nil {
		return k.fail(err)
	}
	k.written = ledger
	return nil
}

func (k *keeper) fail(err error) error {
	k.fuse.blow(err)
	return k.fuse.err()
}

// deleteBefore has kfake delete a partition's records before an offset, once the ledger no longer lists them.
func (k *keeper) deleteBefore(topic string, partition int, offset int64) error {
	k.mu.Lock()
	defer k.mu.Unlock()

	name := datadir.PartitionName(topic, partition)
	span, isListed := k.written.Spans[name]
	if !isListed || offset <= span.Start || offset >= span.End {
		return nil // the ledger has yet to catch up, and the caller will ask again
	}

	ledger := k.written
	ledger.Spans = maps.Clone(ledger.Spans)
	ledger.Spans[name] = datadir.Span{Start: offset, End: span.End}
	if err := k.write(ledger); err != nil {
		return err
	}
	return k.cluster.DeleteRecords(topic, int32(partition), offset)
}

// closeCluster closes kfake, and notes in the ledger if that was without any error. Errors go to the fuse.
func (k *keeper) closeCluster() {
	k.stop()
	<-k.stopped
	_ = k.update()
	k.cluster.Close()

	k.mu.Lock()
	defer k.mu.Unlock()
	ledger := k.written
	ledger.Closed = true
	_ = k.write(ledger)
}

// Segments returns the files of a partition, the oldest first.
func (b *Broker) Segments(topic string, partition int) ([]datadir.Segment, error) {
	return b.dir.Segments(topic, partition)
}

// DeleteBefore deletes a partition's segments before the one that begins at an offset. It never deletes the last,
// since the offsets would then begin again from 0. It may do nothing if they were written in the last second.
func (b *Broker) DeleteBefore(topic string, partition int, offset int64) error {
	return b.keeper.deleteBefore(topic, partition, offset)
}
