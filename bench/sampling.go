//go:build linux

package main

import (
	"fmt"
	"time"
)

func (b *bench) sampling() {
	b.createTopics(1, "peer.events")
	defer b.deleteTopics("peer.events")
	b.besidePeer("keyed sampling, 1,000 variables", plantLots(10_000, 1), pilotSuffices, "keyed")
	b.besidePeer("one long run", lots{variables: dimension, each: 15_000, runs: 1, partitions: 1}, "delta: 1, max_observations: 1e9", "running")
	var one, two []float64
	for range 3 {
		one = append(one, b.rateOf(1))
		two = append(two, b.rateOf(2))
	}
	row("keyed sampling with two workers, a core each", "%.0f/s", median(two), median(one), "one worker", 1.6)
}

// besidePeer has a worker and the Python peer work through the same backlog in turn. The worker is
// charged for all that it does, from its start on.
func (b *bench) besidePeer(what string, l lots, settings, job string) {
	l = b.put(b.withTopics(l))
	defer b.deleteTopics(l.topics...)
	n := float64(l.observations())
	var rates, cpus, peerRates, peerCPUs []float64
	for range 4 {
		study, journal, events := b.studyOf(l, settings)
		w := b.serve(study)
		rates = append(rates, n/seconds(func() { w.await(used, n) }))
		cpus = append(cpus, w.cpu()/n)
		w.stop()
		b.deleteTopics(journal, events)
		peer := b.peer(job, b.broker(), l.topics[0], l.topics[1], fmt.Sprint(l.observations()))
		peerRates = append(peerRates, peer[0])
		peerCPUs = append(peerCPUs, peer[1])
	}
	// The first round warms the broker up.
	row(what+", rate", "%.0f/s", median(rates[1:]), median(peerRates[1:]), "Python", 0)
	row(what+", CPU an observation", "%.1f µs", 1e6*median(cpus[1:]), 1e6*median(peerCPUs[1:]), "Python", -2)
}

// rateOf returns the observations a second that so many workers, each with one core, take from two partitions.
func (b *bench) rateOf(count int) float64 {
	l := b.withTopics(plantLots(10_000, 2))
	study, journal, events := b.studyOf(l, pilotSuffices)
	defer b.deleteTopics(append(l.topics, journal, events)...)
	var workers []*worker
	for range count {
		w := b.serve(study, "GOMAXPROCS=1")
		defer w.stop()
		workers = append(workers, w)
	}
	const units = 4 // two shards, and two partitions of queries
	for _, w := range workers {
		w.await("suffice_units{", float64(units/count))
		w.await("suffice_ready{", 1)
	}
	reveal := b.hide(l)
	b.put(l)
	time.Sleep(time.Second) // for the broker to finish writing
	reveal()
	return float64(l.observations()) / seconds(func() {
		for _, w := range workers {
			w.await(used, float64(l.observations()/count))
		}
	})
}
