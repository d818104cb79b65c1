//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"
	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
)

// This file makes feeds of queries for a monitored study, and judges what the service has made of them.

const monitored = "procedure: conformity, monitor: 200, max_observations: 59, populations: [{name: A}]"

// feedOf returns queries that are good, but for two of every four stretches of ten. Each group has two.
func (s *study) feedOf(run string, from, to int) (records []*kgo.Record) {
	for i := from; i < to; i++ {
		values := vector(run, "A", 1000+i)
		floats.Scale(0.5, values) // so that no good one is unusual by chance
		if i/10%4 >= 2 {
			values[i%7] += 40
		}
		value := must(json.Marshal(event{"id": fmt.Sprint("q", i), "group": fmt.Sprint("g", i/2), "values": values}))
		records = append(records, &kgo.Record{Topic: s.topic("queries"), Key: []byte(run), Value: value})
	}
	return records
}

// judgeFeed checks that each query of a run has one answer, which is that of the model that it names, and that
// the alarms follow the rule. It returns the answers, and how often an alarm has started or ended.
// saved are the results of any models that the run has been given.
func (s *study) judgeFeed(run string, saved ...event) (answers []event, turns int) {
	s.t.Helper()
	isOfOtherRun := func(query *kgo.Record) bool { return string(query.Key) != run }
	queries := slices.DeleteFunc(s.read("queries", 0), isOfOtherRun)
	answers = s.awaitAnswers(run, len(queries))
	if len(answers) != len(queries) {
		s.t.Fatalf("run %q has %d answers to %d queries", run, len(answers), len(queries))
	}

	// Scoring may use a model a moment before its event is published.
	var events []event
	await(s.t, "an event for each model that has answered", func() bool {
		events = ofRun(run, s.events(1, "result"))
		return followsInOrder(modelsNamedBy(answers), modelsServedIn(events))
	})

	models := modelsIn(slices.Concat(events, saved))
	s.rescore(queries, answers, models)
	s.recount(answers, modelsServedIn(events), models)

	want := turnsOf(answers)
	same(s.t, s.alarmsOf(run, len(want)), want)
	return answers, len(want)
}

// modelsIn returns those of the results among some events, by id.
func modelsIn(events []event) map[any]*procedures.Model {
	models := map[any]*procedures.Model{}
	for _, result := range ofType("result", events) {
		if result["model"] != nil {
			models[result["model_id"]] = must(procedures.ParseModel(must(json.Marshal(result))))
		}
	}
	return models
}

// modelsServedIn returns the ids of a run's models in the order in which its events say that they have served.
func modelsServedIn(events []event) (ids []any) {
	for _, e := range events {
		isFirstModel := ids == nil && e["type"] == "result" && e["model"] != nil
		if isFirstModel || e["type"] == "model" {
			ids = append(ids, e["model_id"])
		}
	}
	return ids
}

// modelsNamedBy returns the id of the first answer's model, and one for each change of model after that.
func modelsNamedBy(answers []event) (ids []any) {
	for _, answer := range answers {
		ids = append(ids, answer["model_id"])
	}
	return slices.Compact(ids)
}

func followsInOrder(some, all []any) bool {
	for _, next := range all {
		if len(some) > 0 && some[0] == next {
			some = some[1:]
		}
	}
	return len(some) == 0
}

// rescore checks each answer against the model that it names.
func (s *study) rescore(queries []*kgo.Record, answers []event, models map[any]*procedures.Model) {
	s.t.Helper()
	scorers := map[any]*procedures.Scorer{}
	for id, model := range models {
		scorers[id] = must(procedures.NewScorer(model))
	}

	for i, query := range queries {
		want := must(scorers[answers[i]["model_id"]].Score(valuesOf[float64](query), nil))
		want.Observation = fieldOf(query, "id")
		want.Group, _ = parse(query.Value)["group"].(string)
		want.Alarm = answers[i]["alarm"] == true // which recount checks

		var got procedures.Event
		check(s.t, json.Unmarshal(must(json.Marshal(answers[i])), &got))
		same(s.t, *got.Prediction, want)
		same(s.t, got.ID, fmt.Sprintf("%s/%s/prediction/%d/%d", s.name, query.Key, query.Partition, query.Offset))
		if s.t.Failed() {
			s.t.Fatalf("answer %d is wrong", i)
		}
	}
}

// count is where the monitor may stand.
type count struct {
	tenure int // the place of its model among those that have served
	level  int
	alarm  bool
	group  any // of the last query; the queries of a group come one after the other
}

func (c count) after(answer event, model *procedures.Model) count {
	switch {
	case model.Monitor == nil, c.group != nil && c.group == answer["group"]:
	case answer["p_value"].(float64) <= model.Monitor.Limit:
		c.level = min(c.level+1, 6)
	default:
		c.level = max(c.level-1, 0)
	}
	c.group = answer["group"]
	c.alarm = c.level == 6 || (c.alarm && c.level > 0)
	return c
}

// recount works the count out anew from the answers' p-values, and checks their alarms against it.
//
// The count begins afresh whenever a model goes into service. A model may go out and come back between two
// queries, which the answers do not show, so every count that would fit them so far is followed.
func (s *study) recount(answers []event, served []any, models map[any]*procedures.Model) {
	s.t.Helper()
	possible := map[count]bool{{}: true}
	for i, answer := range answers {
		id := answer["model_id"]
		next := map[count]bool{}
		for c := range possible {
			for ; c.tenure < len(served); c = (count{tenure: c.tenure + 1}) {
				after := c.after(answer, models[id])
				if served[c.tenure] == id && after.alarm == (answer["alarm"] == true) {
					next[after] = true
				}
			}
		}

		if len(next) == 0 {
			s.t.Fatalf("answer %d is %v, which follows from none of the counts %+v", i, answer, possible)
		}
		possible = next
	}
}

// turnsOf describes each start and end of an alarm in a run's answers, as alarmsOf does.
func turnsOf(answers []event) (turns []string) {
	var before event
	for _, answer := range answers {
		if answer["alarm"] != before["alarm"] {
			// An alarm is of the model that answered before, even if another's answer ends it.
			turns = append(turns, fmt.Sprint(answer["observation"], " ", answer["alarm"] == true, " ", before["model_id"]))
		}
		before = answer
	}
	return turns
}

// alarmsOf waits for at least n alarm events of a run, and describes them all.
func (s *study) alarmsOf(run string, n int) (turns []string) {
	s.t.Helper()
	await(s.t, "every alarm of "+run, func() bool {
		turns = alarmsIn(ofRun(run, s.events(0, "alarm")))
		return len(turns) >= n
	})
	return turns
}

func alarmsIn(events []event) (turns []string) {
	for _, e := range ofType("alarm", events) {
		turns = append(turns, fmt.Sprint(e["observation"], " ", e["alarm"], " ", e["model_id"]))
	}
	return turns
}
