//go:build linux

package main

import "fmt"

func (b *bench) sampling() {
	b.createTopics(1, "peer.events")
	defer b.deleteTopics("peer.events")
	b.besidePeer("keyed sampling, 1,000 variables", plantLots(10_000, 1), pilotSuffices, "keyed")
	long := lots{variables: dimension, each: 15_000, runs: 1, partitions: 1}
	b.besidePeer("one long run", long, "delta: 1, max_observations: 1e9", "running")

	var one, two, apart []float64
	for range 3 {
		one = append(one, b.rateOf(1, 1))
		two = append(two, b.rateOf(1, 2))
		apart = append(apart, b.rateOf(2, 1))
	}
	row("keyed sampling with two workers, a core each", "%.0f/s", median(two), median(one), "one worker", 1.6)
	row("the same", "%.0f/s", median(two), median(apart), "two workers with a study each", 0)
}

// besidePeer has a worker and the Python peer work through the same backlog in turn. The worker is
// charged for all that it does, from its start on.
func (b *bench) besidePeer(what string, l lots, settings, job string) {
	l = b.put(b.withTopics(l))
	defer b.deleteTopics(l.topics...)
	n := float64(l.observations())

	var rates, cpus, peerRates, peerCPUs []float64
	for range 6 {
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

// rateOf returns the observations a second that some studies take in all, when each has workersEach workers
// of one core. There are always two partitions in all. Two studies share nothing but the broker and the machine.
func (b *bench) rateOf(studies, workersEach int) float64 {
	const (
		runs       = 10_000
		partitions = 2
	)

	var workers []*worker
	var reveals []func()
	for range studies {
		l := b.withTopics(plantLots(runs/studies, int32(partitions/studies)))
		study, journal, events := b.studyOf(l, pilotSuffices)
		defer b.deleteTopics(append(l.topics, journal, events)...)
		for range workersEach {
			w := b.serve(study, "GOMAXPROCS=1")
			defer w.stop()
			workers = append(workers, w)
		}
		reveals = append(reveals, b.hide(l))
		b.put(l)
	}

	for _, w := range workers {
		w.await("suffice_units{", float64(2*partitions/len(workers))) // shards, and partitions of queries
		w.await("suffice_ready{", 1)
	}
	output("sync") // so that writing the backlog to disk takes nothing from the work on it

	observations := float64(plantLots(runs, partitions).observations())
	return observations / seconds(func() {
		for _, reveal := range reveals {
			reveal()
		}
		for _, w := range workers {
			w.await(used, observations/float64(len(workers)))
		}
	})
}
