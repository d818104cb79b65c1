//go:build linux

package main

import (
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// queries fills a topic with n vectors.
func (b *bench) queries(topic string, partitions int32, n int, encode func([]float64) []byte) {
	b.createTopics(partitions, topic)
	var values [][]byte
	for i := range 60 {
		values = append(values, encode(draw(dimension, i%3)))
	}
	b.fill(n, func(i int) *kgo.Record {
		return &kgo.Record{Topic: topic, Partition: int32(i) % partitions, Value: values[i%len(values)]}
	}, kgo.RecordPartitioner(kgo.ManualPartitioner()))
}

// score returns vectors a second, and CPU seconds a vector, from the model's result to the last
// committed prediction. The queries are waiting when the model comes.
func (b *bench) score(topic, format string, n, workers int, environment ...string) (rate, cpu float64) {
	name, study := b.newStudy("delta: 1e9, format: %s, topics: {queries: %s}", format, topic)
	first := b.serve(study, environment...)
	defer first.stop()
	if workers == 2 {
		second := b.serve(study, environment...)
		defer second.stop()
		first.await("suffice_units{", 2)
	}
	return b.timeScoring(first, name, defaultPilot, n)
}

// timeScoring trains a study that has n queries waiting, and returns what score does. The CPU is that of one worker.
func (b *bench) timeScoring(w *worker, name string, pilot, n int) (rate, cpu float64) {
	events := b.client(kgo.ConsumeTopics(name + ".events"))
	predictions := b.client(kgo.ConsumeTopics(name + ".predictions"))
	defer events.Close()
	defer predictions.Close()
	b.train(name, pilot)
	take(events, 5) // the plan, three stops and the result

	start := time.Now()
	before := w.cpu()
	take(predictions, n)
	return float64(n) / time.Since(start).Seconds(), (w.cpu() - before) / float64(n)
}

func (b *bench) scoring() {
	b.createTopics(1, "peer.predictions")
	for _, c := range []struct {
		format    string
		n         int
		encode    func([]float64) []byte
		rate, cpu float64 // the targets
	}{
		{"float64", 30_000, asBinary, 1, -0.75},
		{"json", 8000, asJSON, 0, -1.0 / 3},
	} {
		b.queries(c.format, 1, c.n, c.encode)
		var rates, cpus, fetching, peerRates, peerCPUs []float64
		for round := range 4 {
			if round == 1 { // the first round warms the broker up
				rates = nil
				cpus = nil
				fetching = nil
				peerRates = nil
				peerCPUs = nil
			}

			rate, cpu := b.score(c.format, c.format, c.n, 1)
			fetching = append(fetching, numbers(output(b.dir+"/discard", b.broker(), c.format))...)
			peer := b.peer("score", b.broker(), c.format, c.format, fmt.Sprint(c.n))
			rates = append(rates, rate)
			cpus = append(cpus, cpu)
			peerRates = append(peerRates, peer[0])
			peerCPUs = append(peerCPUs, peer[1])
		}

		if c.format != "json" {
			row("scoring float64, rate", "%.0f/s", median(rates), median(fetching), "fetch and discard", 0.8)
		}
		row("scoring "+c.format+", rate", "%.0f/s", median(rates), median(peerRates), "Python", c.rate)
		row("scoring "+c.format+", CPU a vector", "%.0f µs", 1e6*median(cpus), 1e6*median(peerCPUs), "Python", c.cpu)
		b.deleteTopics(c.format)
	}

	const n = 8000
	b.queries("shared", 2, n, asJSON)
	one, _ := b.score("shared", "json", n, 1, "GOMAXPROCS=1")
	two, _ := b.score("shared", "json", n, 2, "GOMAXPROCS=1")
	row("scoring json with two workers, a core each", "%.0f/s", two, one, "one worker", 0)
}
