//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/stream"
)

// overBudget needs thousands of each population, and may have 50.
const overBudget = "procedure: mean-test, delta: 0.01, pilot: 8, max_observations: 50, populations: [{name: A}, {name: B}]"

func TestAnInstrumentLearnsWhyItWasStoppedWhereverItAsks(t *testing.T) {
	t.Parallel()
	s := newStudy(t, overBudget)
	worker := s.serve()
	const why = "the run is cut short with no answer, because it would need more than its budget"

	out, _ := s.run(0, "analyze", s.write("data.csv", s.csv(s.both("default", 0, 20))))
	contains(t, out, "STOP A: "+why+"; 8 were used")
	out, _ = s.run(0, "send", "data.csv")
	contains(t, out, "sent 8 of B, which has had its stop signal: "+why)

	post := "/api/v1/studies/" + s.name + "/populations/A/observations"
	reply := worker.expect(http.StatusOK, "POST", post, string(s.observations("default", "A", 20, 21)[0].Value))
	run := worker.expect(http.StatusOK, "GET", s.route("default", ""), "")
	settings := must(stream.ParseConfig(fmt.Appendf(nil, "%s\nstudies: [{name: %s, %s}]", s.head, s.name, overBudget)))
	client := must(stream.Connect(t.Context(), settings, stream.ClientOptions{}))
	defer client.Close()
	stop := must(client.WaitForStop(t.Context(), "", "A"))

	got := []any{
		ofType("stop", s.events(1, "result"))[0]["reason"], reply["stop_reason"],
		run["populations"].([]any)[0].(event)["stop_reason"], string(stop.Reason),
	}
	same(t, got, slices.Repeat([]any{"over_budget"}, len(got)))
}

func TestEveryEventOfTheServiceHasItsTime(t *testing.T) {
	t.Parallel()
	began := time.Now().Truncate(time.Millisecond)
	s := newStudy(t, monitored)
	worker := s.serve()
	s.produce(s.observations("default", "A", 0, 59)...)
	s.produce(s.feedOf("default", 20, 40)...)
	result := ofType("result", s.events(1, "alarm"))[0]
	if shown := worker.expect(http.StatusOK, "GET", s.route("default", "/result"), ""); shown["time"] != result["time"] {
		t.Errorf("the result was published at %v, but the API says %v", result["time"], shown["time"])
	}

	s.run(0, "reset")
	worker.expect(http.StatusOK, "POST", s.route("default", "/promote"), string(must(json.Marshal(event{"model": result["model"]}))))
	types := map[any]bool{}
	for _, e := range slices.Concat(s.events(1, "model"), s.predictions(1)) {
		types[e["type"]] = true
		at, err := time.Parse(time.RFC3339, fmt.Sprint(e["time"]))
		if err != nil || at.Before(began) || at.After(time.Now()) {
			t.Errorf("%v has the time %v", e["id"], e["time"])
		}
	}
	same(t, fmt.Sprint(types), "map[alarm:true model:true plan:true prediction:true reset:true result:true stop:true]")

	for _, e := range s.analyze("default", s.observations("default", "A", 0, 59)) {
		if e["time"] != nil {
			t.Errorf("analyze gave %v a time", e["id"])
		}
	}
}

// keptOf lists what a prediction has of its query's record.
func keptOf(record *kgo.Record) string {
	e := parse(record.Value)
	parts := []string{fmt.Sprint(e["key"], " ", e["key_base64"], " ", e["omitted"])}
	for _, h := range record.Headers {
		if !strings.HasPrefix(h.Key, "suffice-") || strings.HasPrefix(string(h.Value), "forged") {
			parts = append(parts, fmt.Sprintf("%s=%.20s", h.Key, h.Value))
		}
	}
	return strings.Join(parts, " ")
}

func TestAPredictionKeepsWhatIdentifiesItsQuery(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier+", pass_headers: [X-Lot]")
	worker := s.serve()
	s.produce(s.both("default", 0, 60)...)

	with := func(key, value string) kgo.RecordHeader { return kgo.RecordHeader{Key: key, Value: []byte(value)} }
	queries := s.retarget("queries", s.observations("tray-7", "A", 100, 104))
	queries[0].Timestamp = time.UnixMilli(1_700_000_000_123)
	queries[0].Headers = []kgo.RecordHeader{
		with("traceparent", "00-a"), with("other", "x"), with("x-lot", "1"), with("x-lot", "2"), with("suffice-origin", "forged/9"),
	}
	queries[1].Key = []byte{0, 0xff, 1}
	queries[2].Key = nil

	// In JSON this key is six times as long, and so too long for the topic.
	random := rand.New(rand.NewPCG(1, 1))
	queries[3].Key = make([]byte, 400_000)
	for i := range queries[3].Key {
		queries[3].Key[i] = byte(14 + random.IntN(16))
	}
	queries[3].Headers = []kgo.RecordHeader{with("tracestate", "a=b")}
	s.produce(queries...)

	post := "/api/v1/studies/" + s.name + "/queries"
	worker.request("POST", post, string(queries[0].Value), "Traceparent", "00-b", "x-lot", "3", "Other", "x")

	var got []string
	answers := s.read("predictions", 5)
	for _, answer := range answers {
		got = append(got, keptOf(answer))
	}
	same(t, got, []string{
		"tray-7 <nil> <nil> traceparent=00-a x-lot=1 x-lot=2",
		"<nil> AP8B <nil>",
		"<nil> <nil> <nil>",
		"<nil> <nil> [key] tracestate=a=b",
		"<nil> <nil> <nil> traceparent=00-b X-Lot=3",
	})
	same(t, parse(answers[0].Value)["timestamp"], 1_700_000_000_123.0)
}
