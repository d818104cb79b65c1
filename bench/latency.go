//go:build linux

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/procedures"
)

// latency times stops from the acknowledgement of the N-th observation to their arrival at a
// read_committed consumer. Beside each, it times one observation from being sent to its arrival.
func (b *bench) latency() {
	name, study := b.newStudy("delta: 150, runs: by-key, partitions: 1, format: float64")
	busy, other := b.newStudy("delta: 1e9, format: float64")
	w := b.serve(study + ", " + other)
	defer w.stop()
	b.createTopics(1, "hop")
	b.train(busy, defaultPilot)

	producer := b.client()
	events := b.client(kgo.ConsumeTopics(name + ".events"))
	hops := b.client(kgo.ConsumeTopics("hop"))
	defer producer.Close()
	defer events.Close()
	defer hops.Close()

	var pool [3][][]byte
	for i := range 3 * 100 {
		pool[i%3] = append(pool[i%3], asBinary(draw(dimension, i%3)))
	}
	send := func(topic, key string, values ...[]byte) {
		var records []*kgo.Record
		for _, value := range values {
			records = append(records, &kgo.Record{Topic: topic, Key: []byte(key), Value: value})
		}
		must(0, producer.ProduceSync(ctx, records...).FirstErr())
	}

	const quiet = 30 * time.Millisecond // an instrument's pause between readings
	measure := func(load string, runs int) (stops, bare []float64) {
		for run := range runs {
			key := fmt.Sprint(load, run)
			for i, class := range classes {
				send(name+"."+class, key, pool[i][:10]...)
			}
			var event procedures.Event
			must(0, json.Unmarshal(take(events, 1).Value, &event))

			for i, demand := range event.Plan.Populations {
				send(name+"."+demand.Name, key, pool[i][10:demand.Required-1]...)
				time.Sleep(quiet)
				bare = append(bare, 1e3*seconds(func() {
					send("hop", key, pool[i][0])
					take(hops, 1)
				}))

				time.Sleep(quiet)
				send(name+"."+demand.Name, key, pool[i][demand.Required-1])
				stops = append(stops, 1e3*seconds(func() { take(events, 1) }))
			}
			take(events, 1) // the result
		}
		return stops, bare
	}
	report := func(load string) {
		stops, bare := measure(load, 50)
		row("stop latency, "+load+", p50", "%.2f ms", median(stops), median(bare), "one hop", -10)
		row("stop latency, "+load+", p99", "%.2f ms", quantile(stops, 0.99), quantile(bare, 0.99), "one hop", 0)
	}

	measure("warm-up", 30)
	report("idle")

	// The other study is sent ten queries every 20 ms.
	loading, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		client := b.client()
		defer client.Close()
		for tick := time.Tick(20 * time.Millisecond); loading.Err() == nil; <-tick {
			for _, value := range pool[0][:10] {
				client.Produce(ctx, &kgo.Record{Topic: busy + ".queries", Value: value}, nil)
			}
		}
	}()
	report("scoring 500/s")
}
