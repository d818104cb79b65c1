//go:build linux

package main

import "path/filepath"

// These are the commits of the earlier releases. The first kept every finished run in memory.
const (
	firstRelease  = "ec3a108"
	secondRelease = "eabc334"
)

func (b *bench) buildRelease(commit string) string {
	source := filepath.Join(b.dir, commit)
	output("git", "archive", "--prefix", commit+"/", "--output", source+".tar", commit)
	output("tar", "-x", "-f", source+".tar", "-C", b.dir)
	output("go", "build", "-C", source, "-o", "suffice", "./cmd/suffice")
	return filepath.Join(source, "suffice")
}

// aftermath is what it costs to have finished some runs.
type aftermath struct {
	memory          float64 // the worker's peak, in MB
	journal, events float64 // MB on the broker
	ready           float64 // seconds that a new worker takes to be ready
}

// finish works through a backlog with a binary, and then starts it again.
func (b *bench) finish(binary string, l lots, settings string) (a aftermath) {
	study, journal, events := b.studyOf(l, settings)
	defer b.deleteTopics(journal, events)
	w := b.serveWith(binary, study)
	w.await(completed, float64(l.runs))
	a.memory = w.stop()
	a.journal = b.diskOf(journal)
	a.events = b.diskOf(events)

	a.ready = seconds(func() { w = b.serveWith(binary, study) })
	w.await(completed, float64(l.runs))
	a.memory = max(a.memory, w.stop())
	return a
}

func (b *bench) finished() {
	l := b.put(b.withTopics(plantLots(20_000, 1)))
	input := b.diskOf(l.topics...)
	ours := b.finish(b.dir+"/suffice", l, pilotSuffices)
	first := b.finish(b.buildRelease(firstRelease), l, pilotSuffices)
	b.deleteTopics(l.topics...)

	row("20,000 finished runs, memory", "%.0f MB", ours.memory, 300, "limit", -1)
	row("the same", "%.0f MB", ours.memory, first.memory, "first release", 0)
	row("20,000 finished runs, time to be ready", "%.2f s", ours.ready, first.ready, "first release", -0.1)
	row("20,000 finished runs, journal", "%.0f MB", ours.journal, input, "input", -1.5)
	row("20,000 finished runs, events", "%.0f MB", ours.events, input, "input", 0)

	small := func(runs int) aftermath {
		l := b.put(b.withTopics(lots{variables: 20, each: 4, runs: runs, partitions: 1}))
		defer b.deleteTopics(l.topics...)
		return b.finish(b.dir+"/suffice", l, pilotSuffices+", pilot: 4")
	}
	few := small(20_000)
	many := small(200_000)
	row("memory for each small run from 20,000 to 200,000", "%.2f KB", 1e3*(many.memory-few.memory)/180_000, 3, "limit", -1)
	row("200,000 finished runs, time to be ready", "%.2f s", many.ready, few.ready, "a tenth", 0)
}
