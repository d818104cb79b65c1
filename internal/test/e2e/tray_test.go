//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"
)

// tray is the samples of one run, each of which is a group that can be scanned again and again.
// Scan 1 of group 3 of A has the id A3.1. That group is A3 or, if the tray is paired, subject3.
type tray struct {
	*study
	key    string // of the run
	paired bool
}

func (t tray) scan(population string, group, pass int) *kgo.Record {
	id := fmt.Sprint(population, group, ".", pass)
	name := fmt.Sprint(population, group)
	shared := make([]float64, 60)
	if t.paired {
		name = fmt.Sprint("subject", group)
		shared = vector(t.key, "subject", group)
	}

	values := vector(t.key, population, group)
	for v, noise := range vector(t.key, id, 0) {
		values[v] = math.Round(1000*(values[v]+2*shared[v]+noise/2)) / 1000
	}
	value := must(json.Marshal(event{"id": id, "group": name, "values": values}))
	return &kgo.Record{Topic: t.topic(population), Key: []byte(t.key), Value: value}
}

// pass scans groups [from, to) of A and B once.
func (t tray) pass(from, to, pass int) (records []*kgo.Record) {
	for group := from; group < to; group++ {
		records = append(records, t.scan("A", group, pass), t.scan("B", group, pass))
	}
	return records
}

// passes makes passes [from, to) over the first so many groups, each from end to end.
func (t tray) passes(groups, from, to int) (records []*kgo.Record) {
	for pass := from; pass < to; pass++ {
		records = append(records, t.pass(0, groups, pass)...)
	}
	return records
}

// catchUp waits until a worker has dealt with all that the run has been sent through one partition.
func (t tray) catchUp(worker *process) {
	for _, record := range t.pass(0, 1, 0) {
		t.post(worker, record)
	}
}

// setField changes a field of a record's JSON. The value nil removes it.
func setField(record *kgo.Record, name string, value any) *kgo.Record {
	fields := parse(record.Value)
	fields[name] = value
	if value == nil {
		delete(fields, name)
	}
	record.Value = must(json.Marshal(fields))
	return record
}

func fieldOf(record *kgo.Record, name string) string { return fmt.Sprint(parse(record.Value)[name]) }

// without returns the records whose field has none of some values.
func without(records []*kgo.Record, field string, values ...string) []*kgo.Record {
	return slices.DeleteFunc(slices.Clone(records), func(record *kgo.Record) bool {
		return slices.Contains(values, fieldOf(record, field))
	})
}
