package schemas

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

func TestTheEventsSchemaAllowsWhatIsNewAndRefusesWhatIsWrong(t *testing.T) {
	const stop = `"type": "stop", "population": "A", "count": 3`
	for fields, isRight := range map[string]bool{
		stop: true,
		stop + `, "reason": "expired", "time": "2026-03-01T06:00:00.25Z"`: true,
		stop + `, "later": [1]`:            true,
		`"type": "later", "count": "many"`: true,
		`"type": "reset"`:                  true,
		`"type": "result", "outcome": "complete", "omitted": ["summary"], "full": "/"`:                     true,
		`"type": "audit", "population": "A", "omitted": ["lower"]`:                                         true,
		`"type": "plan", "final": true, "populations": [], "warnings": [{"code": "later", "message": ""}]`: true,

		`"population": "A"`:                                                               false,
		`"type": "stop", "population": "A"`:                                               false,
		`"type": "stop", "population": "A", "count": "3"`:                                 false,
		stop + `, "reason": "complete"`:                                                   false,
		stop + `, "time": "2026-03-01T06:00:00+01:00"`:                                    false,
		`"type": "later", "time": 5`:                                                      false,
		`"type": "result", "outcome": "complete"`:                                         false,
		`"type": "result", "outcome": "done", "omitted": ["summary"]`:                     false,
		`"type": "audit", "population": "A"`:                                              false,
		`"type": "alarm", "alarm": true`:                                                  false,
		`"type": "model", "model_id": "m"`:                                                false,
		`"type": "prediction", "observation": "q", "label": "A", "scores": {"A": "near"}`: false,
		`"type": "plan", "final": true, "populations": [{"name": "A"}], "warnings": []`:   false,
	} {
		err := CheckEvent(fmt.Appendf(nil, `{"id": "e", "study": "s", "run": "r", %s}`, fields))
		if (err == nil) != isRight {
			t.Errorf("%s: got %v, want it allowed: %t", fields, err, isRight)
		}
	}
}

// The schema allows any field, so no event would show that it lacks one.
func TestTheEventsSchemaHasEveryField(t *testing.T) {
	var schema struct {
		Definitions map[string]struct{ Properties map[string]any } `json:"$defs"`
	}
	if err := json.Unmarshal(stream.EventSchema(), &schema); err != nil {
		t.Fatal(err)
	}

	for name, body := range map[string]any{
		"Plan": procedures.Plan{}, "StopEvent": procedures.Stop{}, "Result": procedures.Result{},
		"Prediction": procedures.Prediction{}, "Audit": procedures.Audit{}, "AlarmEvent": procedures.Alarm{},
		"ModelEvent": procedures.Promotion{}, "ResetEvent": procedures.Event{},
	} {
		for field := range reflect.TypeOf(body).Fields() {
			key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if key != "-" && schema.Definitions[name].Properties[key] == nil {
				t.Errorf("%s lacks %s", name, key)
			}
		}
	}
}

func TestTheConfigsSchemaAgreesWithItsDecoder(t *testing.T) {
	t.Setenv("NUMBER", "12")
	const test = "procedure: mean-test, populations: [{name: A}, {name: 01}], "
	for settings, isRight := range map[string]bool{
		test + "delta: 1e-3, pilot: 12, alpha: .01":                                                                true,
		test + "delta: '2', pilot: '12', alpha: '0.01'":                                                            true,
		test + "delta: ${NUMBER}, pilot: ${UNSET:-5}, method: ${UNSET:-calibrated}":                                true,
		test + "delta: 1, expire_after: ${NUMBER}h, interpolate: Yes, pilot: null":                                 true,
		test + "delta: 1, expire_after: 1h30m, transform: snv, pass_headers: a b":                                  true,
		test + "delta: 1, transform: [cpm, log2p1], variables: [400, 401.5, x], topics: null":                      true,
		test + "delta: 1, start: 2026-03-01":                                                                       true,
		"procedure: distance-classifier, delta: auto, populations: [&a {name: A, format: npy}, {<<: *a, name: B}]": true,
		"procedure: correlation-test, size: 20, response: 3, populations: [{name: A}]":                             true,

		test + "delta: 1, pilto: 12":                 false,
		test + "delta: -1":                           false,
		test + "delta: big":                          false,
		test + "delta: 1, pilot: 0":                  false,
		test + "delta: 1, pilot: 4.5":                false,
		test + "delta: 1, alpha: 0":                  false,
		test + "delta: 1, interpolate: maybe":        false,
		test + "delta: 1, expire_after: 2d":          false,
		test + "delta: 1, format: xml":               false,
		test + "delta: 1, topics: events":            false,
		test + "delta: 1, runs: [single]":            false,
		"procedure: means, populations: [{name: A}]": false,
		"procedure: conformity":                      false,
		"procedure: conformity, populations: [A]":    false,
	} {
		text := fmt.Appendf(nil, "studies: [{name: s, %s}]", settings)
		_, byDecoder := config.Parse(text)
		bySchema := CheckConfig(text)
		if (byDecoder == nil) != isRight || (bySchema == nil) != isRight {
			t.Errorf("%s: want it allowed: %t, but the decoder says %v, and the schema %v", settings, isRight, byDecoder, bySchema)
		}
	}
}

func TestTheDeployedConfigsFitTheSchema(t *testing.T) {
	for _, path := range []string{"deploy/suffice.yaml", "deploy/kubernetes/config.yaml"} {
		text, err := os.ReadFile("../../../" + path)
		if err == nil {
			err = CheckConfig(text)
		}
		if err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
}
