//go:build linux

package main

import (
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// sample returns the seconds and the peak MB that a new worker takes to work through a backlog of
// n observations of each class in each run. With a delta of 1e9 a run ends with its pilot of 10.
func (b *bench) sample(p, n, runs int, delta float64) (elapsed, memory float64) {
	name, study := b.newStudy("delta: %g, runs: by-key, partitions: 1, format: float64, max_observations: 1e9", delta)
	b.createTopics(1, name+".A", name+".B", name+".C")
	defer b.deleteTopics(name+".A", name+".B", name+".C", name+".journal")

	var pool [][]byte
	for i := range 3 * min(n, 20) {
		pool = append(pool, asBinary(draw(p, i%3)))
	}
	b.fill(3*n*runs, func(i int) *kgo.Record {
		run := i / (3 * n)
		value := pool[i%(3*n)%len(pool)]
		return &kgo.Record{Topic: name + "." + classes[i%3], Key: fmt.Append(nil, run), Value: value}
	}, kgo.ProducerBatchMaxBytes(int32(max(1e6, 9*p))))

	start := time.Now()
	w := b.serve(study)
	w.await(used, float64(3*n*runs))
	if runsEnd := delta == 1e9 && n == 10; runsEnd {
		w.await(completed, float64(runs))
	}
	return time.Since(start).Seconds(), w.stop()
}

func (b *bench) scaling() {
	tenfold := func(what string, measure func(times int) (float64, float64)) float64 {
		baseTime, baseMemory := measure(1)
		elapsed, memory := measure(10)
		row(what+", time", "%.1f s", elapsed, baseTime, "a tenth", -12)
		row(what+", memory", "%.0f MB", memory, baseMemory, "a tenth", -12)
		return memory
	}

	memory := tenfold("1,000,000 variables", func(times int) (float64, float64) {
		return b.sample(100_000*times, 10, 1, 1e9)
	})
	row("the same", "%.0f MB", memory, 1000, "limit", -1)

	tenfold("2,000 observations a class", func(times int) (float64, float64) {
		return b.sample(dimension, 200*times, 1, 1)
	})

	// A run holds the most just before its pilot ends.
	memory = tenfold("5,000 open runs of 1,000 variables", func(times int) (float64, float64) {
		return b.sample(1000, 9, 500*times, 1e9)
	})
	row("the same", "%.0f MB", memory, 5000*3*9*1000*8/1e6, "their values as float64", -1.3)
}
