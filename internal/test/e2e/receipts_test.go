//go:build unix

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

func TestAReplySaysWhatBecameOfTheObservation(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: mean-test, delta: 1000, pilot: 4, transform: snv"+twoPopulations)
	worker := s.serve()
	a := s.observations("", "A", 0, 7)
	b := s.observations("", "B", 0, 4)
	for i, step := range []struct {
		record *kgo.Record
		want   string
	}{
		{a[0], "used <nil> [A B] false"},
		{a[0], "repeated <nil> [A B] false"},
		{s.record("", "A", "flat", make([]float64, 60)), "rejected transform [A B] false"},
		{a[1], "used <nil> [A B] false"},
		{a[2], "used <nil> [A B] false"},
		{a[3], "used <nil> [B] false"},
		{a[4], "held <nil> [B] false"},
		{b[0], "used <nil> [B] false"},
		{b[1], "used <nil> [B] false"},
		{b[2], "used <nil> [B] false"},
		{b[3], "used <nil> [] true"},
		{a[5], "surplus <nil> [] true"},
	} {
		reply := s.post(worker, step.record)
		if got := fmt.Sprintf("%v %v %v %v", reply["fate"], reply["reason"], reply["wanted"], reply["stop"]); got != step.want {
			t.Errorf("step %d: got %s, want %s", i, got, step.want)
		}
	}
	if result := ofType("result", s.events(1, "result"))[0]; strings.Contains(fmt.Sprint(result["warnings"]), "repeated_id") {
		t.Errorf("a plain retry is warned of: %v", result["warnings"])
	}
}

func TestAPostAndASendGoWhereTheRunLives(t *testing.T) {
	t.Parallel()
	s := newStudy(t, keyed)
	worker := s.serve()
	s.client = s.connect(kgo.RecordPartitioner(kgo.ManualPartitioner()))
	for partition := range int32(3) { // at least two of these are not where suffice would put them
		key := fmt.Sprint("lot", 3*partition)
		records := s.both(key, 0, 60)
		records[0].Partition = partition
		s.produce(records[0])
		await(t, "the run to begin", func() bool {
			status, _ := worker.get("/api/v1/studies/" + s.name + "/runs/" + key)
			return status == 200
		})
		contains(t, fmt.Sprint(s.post(worker, records[1])), "fate:used", fmt.Sprint("partition:", partition))
		want := s.analyze(key, records)
		s.run(0, "send", "--run", key, "data.csv")
		agree(t, s.events(int(partition)+1, "result"), want)
	}
}

func TestTwoScansUnderOneIDAreNoticed(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: mean-test, delta: 1000, pilot: 4, populations: [{name: A, average: 2}, {name: B, average: 2}]")
	worker := s.serve()
	var records []*kgo.Record
	for i := range 32 {
		population := "AB"[i/16:][:1]
		records = append(records, s.record("", population, fmt.Sprint("sample", i/2), vector("", population, i)))
	}
	s.produce(records[0])
	worker.awaitMetric(1, "observations_total", "used")
	worker.stop() // what the first scan was is known after a restart too
	worker = s.serve()
	contains(t, fmt.Sprint(s.post(worker, records[1])), "fate:repeated", "each scan needs an id of its own")
	s.produce(records[2:]...)
	contains(t, fmt.Sprint(ofType("result", s.events(1, "result"))[0]["warnings"]), "repeated_id", `"sample0" of A`, "different samples are averaged together")
	_, log := s.run(0, "analyze", s.write("data.csv", s.csv(records)))
	contains(t, log, "each scan needs an id of its own")
}

func TestSendFailsIfItsQueriesAreRejected(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier+", max_observations: 9")
	s.serve()
	file := s.write("data.csv", s.csv(s.both("default", 0, 10)))
	_, log := s.run(0, "send", "--queries", file)
	contains(t, log, "no model yet")
	s.run(0, "send", file)
	_, log = s.run(1, "send", "--queries", file)
	contains(t, log, "20 of the 20 queries were rejected", "no_model", "data.csv line 2")
}
