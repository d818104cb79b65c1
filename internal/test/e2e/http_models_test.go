//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/suffice-io/suffice/procedures"
)

// schemaOf returns a function that holds a value to one of the API's schemas, and allows no field that it lacks.
func schemaOf(t *testing.T, worker *process) func(name string, value any) {
	_, text := worker.get("/openapi.json")
	schemas := must(openapi3.NewLoader().LoadFromData([]byte(text))).Components.Schemas
	for _, schema := range schemas {
		if schema.Value.AdditionalProperties.Has == nil {
			schema.Value.WithoutAdditionalProperties()
		}
	}
	return func(name string, value any) {
		t.Helper()
		check(t, schemas[name].Value.VisitJSON(value))
	}
}

func TestTheAPIDescribesAllThatAMonitoredRunShows(t *testing.T) {
	t.Parallel()
	s := newStudy(t, monitored+", promote: manual")
	worker := s.serve()
	fits := schemaOf(t, worker)
	get := func(rest string) event { return worker.expect(http.StatusOK, "GET", s.route("default", rest), "") }

	s.produce(s.observations("default", "A", 0, 59)...)
	s.produce(s.feedOf("default", 20, 40)...)
	fits("AlarmEvent", ofType("alarm", s.events(1, "alarm"))[0])
	fits("Result", get("/result"))
	fits("Prediction", get("/predictions")["predictions"].([]any)[19])

	s.run(0, "retrain")
	s.produce(s.observations("default", "A", 100, 159)...)
	s.events(2, "result")
	s.produce(s.retarget("A", s.feedOf("default", 20, 40))...)
	await(t, "the audit to fail", func() bool { return get("")["violated"] != nil })
	fits("Run", get(""))
	for _, model := range get("/models")["models"].([]any) {
		fits("ModelInfo", model)
	}

	s.run(0, "promote")
	fits("ModelEvent", ofType("model", s.events(1, "model"))[0])

	// A brief model must not be taken for the model, and must leave that whole.
	brief := get("/model?brief=true")
	fits("Model", brief)
	worker.expect(http.StatusBadRequest, "POST", s.route("default", "/promote"), string(must(json.Marshal(event{"model": brief}))))
	same(t, must(procedures.ParseModel(must(json.Marshal(get("/model"))))).ID(), get("")["model_id"])
	worker.expect(http.StatusBadRequest, "GET", s.route("default", "/model?brief=yes"), "")
}

func TestTheLatestAnswersComeWithTheirCounts(t *testing.T) {
	t.Parallel()
	s := newStudy(t, monitored+", runs: by-key, partitions: 3")
	worker := s.serve()
	runs := []string{"grouped", "single", "calm"}
	for _, run := range runs {
		s.produce(s.observations(run, "A", 0, 59)...)
	}
	s.events(len(runs), "result")

	// There are more answers than the route returns, so it begins in the middle of the count.
	const queries = 436
	s.produce(s.feedOf("grouped", 0, queries)...)
	ungrouped := s.feedOf("single", 0, queries)
	for _, record := range ungrouped {
		query := parse(record.Value)
		delete(query, "group")
		record.Value = must(json.Marshal(query))
	}
	latest := func(run string) event { return worker.expect(http.StatusOK, "GET", s.route(run, "/predictions"), "") }

	answers := map[string]event{}
	s.read("predictions", queries)
	answers["grouped"] = latest("grouped")
	s.produce(ungrouped...)
	s.read("predictions", 2*queries)
	answers["single"] = latest("single")

	partitions := map[string]float64{}
	for _, record := range s.read("queries", 2*queries) {
		partitions[string(record.Key)] = float64(record.Partition)
	}

	for run, groupSize := range map[string]int{"grouped": 2, "single": 1} {
		levels := levelsOfFeed(queries, groupSize)
		predictions := answers[run]["predictions"].([]any)
		if len(predictions) < 100 || len(predictions) == queries {
			t.Fatalf("%s has %d answers", run, len(predictions))
		}
		for _, prediction := range predictions[1:] { // the first may be the second of its group
			answer := prediction.(event)
			want := event{"partition": partitions[run], "level": levels[answer["observation"].(string)], "alarm": answer["alarm"] == true}
			same(t, answers[run]["counts"].(event)[answer["id"].(string)], want)
		}
	}

	worker.awaitMetric(2, "alarms")
	listing := "/api/v1/studies/" + s.name + "/runs?trouble=true"
	same(t, worker.expect(http.StatusOK, "GET", listing, "")["total"], 2.0)
	same(t, worker.expect(http.StatusOK, "GET", listing+"&contains=l", "")["total"], 1.0)
}

// levelsOfFeed returns the count after each query of feedOf, by its id.
func levelsOfFeed(queries, groupSize int) map[string]float64 {
	levels := map[string]float64{}
	level := 0.0
	for i := range queries {
		switch {
		case i%groupSize != 0:
		case i/10%4 >= 2:
			level = min(level+1, 6)
		default:
			level = max(level-1, 0)
		}
		levels[fmt.Sprint("q", i)] = level
	}
	return levels
}
