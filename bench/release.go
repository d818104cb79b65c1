//go:build linux

package main

import (
	"bytes"
	"fmt"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

const (
	lotVariables = 2000
	lotShards    = 4
	// scansOfOpenLot are all but the last of its pilot.
	scansOfOpenLot = 2
)

// saveReference makes one from 100 scans, and returns its path.
func (b *bench) saveReference() string {
	const scans = 100
	var rows []byte
	for range scans {
		rows = append(append(rows, bytes.Trim(asJSON(draw(lotVariables, 0)), "[]")...), '\n')
	}

	const study = "studies: [{name: good, procedure: conformity, pilot: %d, max_observations: %[1]d, populations: [{name: good}]}]"
	config := b.write("good.yaml", fmt.Appendf(nil, study, scans))
	path := b.dir + "/good.json"
	output(b.dir+"/suffice", "analyze", "-c", config, b.write("good.csv", rows), "--json", "--save-model", path)
	return path
}

// openLots measures what lots hold while they are open, in the worker that takes them in and in one that restores them.
func (b *bench) openLots() {
	const lots = 10_000
	b.studies++
	name := fmt.Sprint("s", b.studies)
	study := fmt.Sprintf("{name: %s, procedure: lot-release, runs: by-key, partitions: %d, format: float64, "+
		"reference_file: %q, populations: [{name: lot}]}", name, lotShards, b.saveReference())
	b.createTopics(lotShards, name+".lot")
	defer b.deleteTopics(name+".lot", name+".journal")

	const distinct = 101
	var pool [][]byte
	for range distinct {
		pool = append(pool, asBinary(draw(lotVariables, 0)))
	}
	b.fill(lots*scansOfOpenLot, func(i int) *kgo.Record {
		return &kgo.Record{Topic: name + ".lot", Key: fmt.Append(nil, "lot-", i/scansOfOpenLot), Value: pool[i%distinct]}
	})

	const values = lots * scansOfOpenLot * lotVariables * 8 / 1e6
	for _, what := range []string{"10,000 open lots of 2,000 variables, memory", "the same, after a restart"} {
		w := b.serve(study)
		w.await("suffice_observations_collected", lots*scansOfOpenLot)
		row(what, "%.0f MB", w.stop(), values, "their values as float64", -1.3)
	}
	row("their reference, copies in the journal", "%.0f", b.referencesIn(name+".journal"), lotShards, "shards", -1)
}

// referencesIn counts those that have ever been written to a journal, by their first chunks.
func (b *bench) referencesIn(journal string) (count float64) {
	consumer := b.client(kgo.ConsumeTopics(journal), kgo.KeepControlRecords())
	defer consumer.Close()

	ends := must(kadm.NewClient(consumer).ListEndOffsets(ctx, journal))[journal]
	for len(ends) > 0 {
		record := take(consumer, 1)
		if bytes.HasPrefix(record.Key, []byte("reference/0/0/0/")) && record.Value != nil {
			count++
		}
		if record.Offset+1 >= ends[record.Partition].Offset {
			delete(ends, record.Partition)
		}
	}
	return count
}
