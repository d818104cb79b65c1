//go:build linux

package main

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const classifier = "procedure: distance-classifier, populations: [{name: A}, {name: B}, {name: C}]"

var (
	classes = []string{"A", "B", "C"}
	random  = rand.New(rand.NewPCG(1, 1))
	ctx     = context.Background()
)

// draw returns readings like those of an expression array, to three decimals.
func draw(p, class int) []float64 {
	x := make([]float64, p)
	for v := range x {
		x[v] = math.Round(1000*(4+float64((v+class)%7)+random.NormFloat64())) / 1000
	}
	return x
}

func asJSON(x []float64) []byte { return must(json.Marshal(x)) }

func asBinary(x []float64) []byte { return must(binary.Append(nil, binary.LittleEndian, x)) }

func asFloat32(x []float64) (value []byte) {
	for _, v := range x {
		value = binary.LittleEndian.AppendUint32(value, math.Float32bits(float32(v)))
	}
	return value
}

func (b *bench) client(options ...kgo.Opt) *kgo.Client {
	return must(kgo.NewClient(append([]kgo.Opt{
		kgo.SeedBrokers(b.broker()),
		kgo.ProducerBatchCompression(kgo.NoCompression()),
		kgo.ProducerLinger(0),
		kgo.MaxBufferedBytes(64 << 20),
		kgo.MetadataMinAge(20 * time.Millisecond),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		kgo.UnknownTopicRetries(-1),
	}, options...)...))
}

func (b *bench) createTopics(partitions int32, names ...string) {
	client := b.client()
	defer client.Close()

	request := &kmsg.CreateTopicsRequest{TimeoutMillis: 30_000}
	for _, name := range names {
		request.Topics = append(request.Topics, kmsg.CreateTopicsRequestTopic{
			Topic:             name,
			NumPartitions:     partitions,
			ReplicationFactor: 1,
			Configs:           []kmsg.CreateTopicsRequestTopicConfig{{Name: "max.message.bytes", Value: new("20000000")}},
		})
	}
	must(request.RequestWith(ctx, client))
}

// deleteTopics frees the disk, and the memory in which the system has cached them.
func (b *bench) deleteTopics(names ...string) {
	client := b.client()
	defer client.Close()
	must(kadm.NewClient(client).DeleteTopics(ctx, names...))
}

// diskOf returns the MB that some topics take on the broker.
func (b *bench) diskOf(names ...string) float64 {
	client := b.client()
	defer client.Close()

	var bytes int64
	for _, dirs := range must(kadm.NewClient(client).DescribeAllLogDirs(ctx, nil)) {
		dirs.EachPartition(func(p kadm.DescribedLogDirPartition) {
			if slices.Contains(names, p.Topic) {
				bytes += p.Size
			}
		})
	}
	return float64(bytes) / 1e6
}

// fill produces n records.
func (b *bench) fill(n int, record func(i int) *kgo.Record, options ...kgo.Opt) {
	client := b.client(options...)
	defer client.Close()
	for i := range n {
		client.Produce(ctx, record(i), func(_ *kgo.Record, err error) { must(0, err) })
	}
	must(0, client.Flush(ctx))
}

// take waits for n records, and returns the last.
func take(consumer *kgo.Client, n int) (last *kgo.Record) {
	wait, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	for n > 0 {
		for _, last = range consumer.PollRecords(wait, n).Records() {
			n--
		}
		must(0, wait.Err())
	}
	return last
}

// newStudy returns a fresh name, and a study of that name in YAML.
func (b *bench) newStudy(settings string, args ...any) (name, study string) {
	b.studies++
	name = fmt.Sprint("s", b.studies)
	return name, fmt.Sprintf("{name: %s, %s, %s}", name, classifier, fmt.Sprintf(settings, args...))
}

const defaultPilot = 10

// train sends a pilot of each class.
func (b *bench) train(study string, pilot int) {
	b.fill(3*pilot, func(i int) *kgo.Record {
		return &kgo.Record{
			Topic:   study + "." + classes[i%3],
			Value:   asJSON(draw(dimension, i%3)),
			Headers: []kgo.RecordHeader{{Key: "content-type", Value: []byte("application/json")}},
		}
	})
}
