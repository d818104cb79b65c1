//go:build linux

package main

import (
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// lots is a backlog of float32 observations in two topics, run after run. A run has `each` of either class.
type lots struct {
	variables, each, runs int
	partitions            int32
	topics                []string
}

// plantLots returns the usual backlog, whose runs each end with their pilot of ten.
func plantLots(runs int, partitions int32) lots {
	return lots{variables: 1000, each: 10, runs: runs, partitions: partitions}
}

func (l lots) observations() int { return 2 * l.each * l.runs }

// withTopics makes the topics of a backlog.
func (b *bench) withTopics(l lots) lots {
	b.studies++
	l.topics = []string{fmt.Sprint("lots", b.studies, ".A"), fmt.Sprint("lots", b.studies, ".B")}
	b.createTopics(l.partitions, l.topics...)
	return l
}

// put writes the backlog.
func (b *bench) put(l lots) lots {
	const distinct = 101 // a prime, so that the runs differ
	var pool [2][][]byte
	for i := range 2 * distinct {
		pool[i%2] = append(pool[i%2], asFloat32(draw(l.variables, i%2)))
	}

	b.fill(l.observations(), func(i int) *kgo.Record {
		run := i / (2 * l.each)
		return &kgo.Record{
			Topic:     l.topics[i%2],
			Partition: int32(run) % l.partitions,
			Key:       fmt.Append(nil, "lot-", run),
			Value:     pool[i%2][i/2%distinct],
		}
	}, kgo.RecordPartitioner(kgo.ManualPartitioner()))
	return l
}

// hide opens a transaction on every partition, so that no worker can read what follows until reveal is called.
func (b *bench) hide(l lots) (reveal func()) {
	client := b.client(
		kgo.TransactionalID(l.topics[0]),
		kgo.TransactionTimeout(5*time.Minute),
		kgo.RecordPartitioner(kgo.ManualPartitioner()),
	)
	must(0, client.BeginTransaction())
	for _, topic := range l.topics {
		for partition := range l.partitions {
			must(0, client.ProduceSync(ctx, &kgo.Record{Topic: topic, Partition: partition}).FirstErr())
		}
	}

	return func() {
		defer client.Close()
		must(0, client.EndTransaction(ctx, kgo.TryAbort))
	}
}

// studyOf returns a fresh study that reads a backlog, and the topics that it writes much to.
func (b *bench) studyOf(l lots, settings string) (study, journal, events string) {
	b.studies++
	name := fmt.Sprint("s", b.studies)
	study = fmt.Sprintf("{name: %s, procedure: distance-classifier, format: float32, partitions: %d, %s, "+
		"populations: [{name: A, topic: %s}, {name: B, topic: %s}]}",
		name, l.partitions, settings, l.topics[0], l.topics[1])
	return study, name + ".journal", name + ".events"
}

const (
	// pilotSuffices is a keyed study whose runs all end with their pilots.
	pilotSuffices = "runs: by-key, delta: 1e9"
	completed     = `suffice_results{outcome="complete"`
	used          = `suffice_observations_total{fate="used"`
)
