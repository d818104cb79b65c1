//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// unsureStudy has two classes that overlap. Of vector's populations, only B is shifted.
const unsureStudy = "procedure: distance-classifier, method: calibrated, unsure: 0.1, max_observations: 40, populations: [{name: A}, {name: C}]"

// killedMidway sends a run's records, and kills the worker once it has had the first few of each population.
func (s *study) killedMidway(first, rest []*kgo.Record) *process {
	worker := s.serve()
	s.produce(first...)
	worker.awaitMetric(float64(len(first)), "observations_collected")
	worker.kill()
	worker = s.serve()
	s.produce(rest...)
	return worker
}

func TestAnEffectAndAnEarlyStopSurviveARestart(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: mean-test, method: calibrated, effect: 0.1, stop_early: true"+twoPopulations)
	// The means come apart only after the second look.
	measured := func(from, to int) []*kgo.Record {
		records := s.both("default", from, to)
		if from == 0 {
			records = slices.Concat(s.observations("default", "A", from, to), s.retarget("B", s.observations("default", "C", from, to)))
		}
		return records
	}
	s.killedMidway(measured(0, 17), measured(17, 100))
	want := s.analyze("default", slices.Concat(measured(0, 17), measured(17, 100)))
	agree(t, s.events(1, "result"), want)
	if result := ofType("result", want)[0]; result["stopped_early"] != true || len(ofType("plan", want)) < 2 {
		t.Errorf("want an early stop after two plans or more, got %v", want)
	}
}

func TestUnsureAndFarAnswersAreToldApartEverywhere(t *testing.T) {
	t.Parallel()
	s := newStudy(t, unsureStudy)
	measured := func(from, to int) []*kgo.Record {
		return slices.Concat(s.observations("default", "A", from, to), s.observations("default", "C", from, to))
	}
	worker := s.killedMidway(measured(0, 22), measured(22, 40))
	agree(t, s.events(1, "result"), s.analyze("default", measured(0, 40)))

	saturated := &kgo.Record{Topic: s.topic("queries"), Value: must(json.Marshal(slices.Repeat([]float64{100}, 60)))}
	s.produce(append(s.retarget("queries", measured(40, 50)), saturated)...)
	unsure := 0.0
	for i, record := range s.read("predictions", 21) {
		answer := parse(record.Value)
		if (answer["label"] == "") != (fmt.Sprint(answer["possible"]) == "[A C]") || (answer["far"] == true) != (i == 20) {
			t.Errorf("answer %d is %v", i, answer)
		}
		if answer["label"] == "" && i < 20 {
			unsure++
		}
	}
	if unsure < 10 {
		t.Fatalf("only %v answers were unsure", unsure)
	}
	worker.awaitMetric(1, "predictions_far_total")
	worker.awaitMetric(worker.metric("predictions_total", `label=""`), "predictions_unsure_total")

	s.produce(measured(40, 50)...)
	worker.awaitMetric(20, "audit_checked")
	worker.kill()
	s.serve().awaitMetric(unsure, "audit_unsure")
}

func TestACalibratedSelectionTakesEachPlansCandidatesThroughARestart(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: variable-selection, method: calibrated, delta: 1"+twoPopulations)
	want := s.analyze("default", s.both("default", 0, 200))
	// measured returns records that hold only what the plan of their time names.
	measured := func(from, to int) []*kgo.Record {
		records := s.both("default", from, to)
		for j, record := range records {
			var candidates []any
			asked := 10
			for _, plan := range ofType("plan", want) {
				if from+j%(to-from) >= asked {
					candidates = plan["candidates"].([]any)
					asked = int(plan["populations"].([]any)[0].(event)["required"].(float64))
				}
			}
			keepOnly(record, candidates)
		}
		return records
	}
	s.killedMidway(measured(0, 20), measured(20, 200))
	agree(t, s.events(1, "result"), want)
	exported, _ := s.run(0, "export")
	again, _ := s.run(0, "analyze", s.write("exported.csv", exported), "--json")
	agree(t, parseLines(again), want)
	contains(t, exported, ",,")

	s.run(0, "reset")
	out, _ := s.run(0, "send", "exported.csv")
	contains(t, out, ofType("result", want)[0]["summary"].(string))
}

// keepOnly cuts a record down to some variables, numbered from 1. With none it keeps them all.
func keepOnly(record *kgo.Record, numbers []any) {
	if numbers == nil {
		return
	}
	observation := parse(record.Value)
	var values []any
	for _, number := range numbers {
		values = append(values, observation["values"].([]any)[int(number.(float64))-1])
	}
	record.Value = must(json.Marshal(event{"id": observation["id"], "values": values}))
}
