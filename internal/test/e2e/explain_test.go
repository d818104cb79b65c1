//go:build unix

package e2e

import (
	"bytes"
	wire "encoding/binary"
	"encoding/json"
	"math"
	"net/http"
	"testing"
)

// dented returns a sample of A whose variables 21 to 25 are far too low.
func dented() []float64 {
	values := vector("default", "A", 1000)
	for v := 20; v < 25; v++ {
		values[v] -= 30
	}
	return values
}

func wantTheDent(t *testing.T, answer event) {
	t.Helper()
	stretch := answer["explanation"].(event)["stretches"].([]any)[0].(event)
	isNear := func(end string, want float64) bool { return math.Abs(stretch[end].(float64)-want) <= 2 } // noise may add to it
	if !isNear("first", 21) || !isNear("last", 25) || stretch["higher"] != false {
		t.Errorf("the first stretch is %v, want about 21 to 25 and lower", stretch)
	}
}

func TestAnExplanationIsOfTheServingModelAndLeavesNoTrace(t *testing.T) {
	t.Parallel()
	s := newStudy(t, monitored)
	worker := s.serve()
	route := s.route("default", "/explain")
	query := string(must(json.Marshal(event{"id": "q", "values": dented()})))
	worker.expect(http.StatusNotFound, "POST", route, query)

	s.produce(s.observations("default", "A", 0, 59)...)
	old := ofType("result", s.events(1, "result"))[0]["model_id"]
	answer := worker.expect(http.StatusOK, "POST", route, query)
	schemaOf(t, worker)("Answer", answer)
	same(t, []any{answer["observation"], answer["label"], answer["model_id"]}, []any{"q", "differs", old})
	wantTheDent(t, answer)

	var packed bytes.Buffer
	check(t, wire.Write(&packed, wire.LittleEndian, dented()))
	_, text := worker.request("POST", route+"?id=q", packed.String(), "Content-Type", "application/x-float64")
	same(t, parse([]byte(text)), answer)

	for body, reason := range map[string]string{"[1, 2]": "wrong_length", "{": "unparseable"} {
		same(t, worker.expect(http.StatusUnprocessableEntity, "POST", route, body)["reason"], reason)
	}
	same(t, []any{len(s.read("queries", 0)), worker.metric("predictions_total"), worker.metric("rejected_total")}, []any{0, 0.0, 0.0})

	s.run(0, "retrain")
	same(t, worker.expect(http.StatusOK, "POST", route, query), answer)
	s.produce(s.observations("default", "A", 100, 159)...)
	fresh := ofType("result", s.events(2, "result"))[1]["model_id"]
	same(t, worker.expect(http.StatusOK, "POST", route, query)["model_id"], fresh)
}

func TestAQuerysReplyCanBringItsExplanation(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: distance-classifier, delta: 10, pilot: 60, monitor: 200"+twoPopulations)
	worker := s.serve()
	s.train("default", 0, 1)
	route := "/api/v1/studies/" + s.name + "/queries?explain=true"
	query := string(must(json.Marshal(dented())))
	worker.expect(http.StatusBadRequest, "POST", route, query)

	answer := worker.expect(http.StatusOK, "POST", route+"&wait=20s", query)["prediction"].(event)
	schemaOf(t, worker)("Prediction", answer)
	same(t, []any{answer["unknown"], answer["explanation"].(event)["class"]}, []any{true, "A"})
	wantTheDent(t, answer)

	delete(answer, "explanation")
	same(t, parse(s.read("predictions", 1)[0].Value), answer)

	// A model with no reference still answers.
	lab := newStudy(t, classifier)
	plain := ofType("result", lab.analyze("default", lab.both("default", 0, 60)))[0]
	worker.expect(http.StatusOK, "POST", s.route("default", "/promote"), string(must(json.Marshal(event{"model": plain}))))
	reply := worker.expect(http.StatusOK, "POST", route+"&wait=20s", query)
	same(t, []any{reply["fate"], reply["prediction"].(event)["explanation"]}, []any{"answered", nil})
	contains(t, reply["message"].(string), "no reference")
}
