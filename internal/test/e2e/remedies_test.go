//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

// These tests are of what the service tells its user has gone wrong, and what to do about it.

func TestTheRemedyForATransformBringsTheRecordBack(t *testing.T) {
	t.Parallel()
	const settings = "procedure: mean-test, delta: 1000, pilot: 4" + twoPopulations
	s := newStudy(t, settings+", transform: log2")
	worker := s.serve()

	// The last of A has a zero, which log2p1 takes and log2 does not.
	records := append(s.observations("default", "B", 0, 4), s.observations("default", "A", 0, 4)...)
	last := len(records) - 1
	for i, record := range records {
		values := vector("default", "counts", i)
		for v := range values {
			values[v] = math.Exp2(values[v])
		}
		if i == last {
			values[0] = 0
		}
		record.Value = must(json.Marshal(event{"id": fmt.Sprint("s", i), "values": values}))
	}
	s.produce(records[:last]...)
	reply := s.post(worker, records[last])
	same(t, reply["reason"], "transform")

	sendAgain := regexp.MustCompile(`(?i)\bsend\b[^.]* again`)
	for _, remedy := range []string{reply["message"].(string), s.shown(worker, "default").Rejections[0].Remedy} {
		if !sendAgain.MatchString(remedy) {
			t.Errorf("the remedy does not say to send the record again: %s", remedy)
		}
	}

	worker.stop()
	s.configure(settings + ", transform: log2p1")
	s.run(0, "revise")
	same(t, s.post(s.serve(), records[last])["fate"], "used")
	agree(t, s.revisedEvents("default", 1), s.analyze("default", records))
}

func TestAHugeValueIsTooLargeOverHTTPAndKafkaAlike(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.trained()
	values := vector("default", "A", 99)
	values[7] = 1e200
	observation := s.record("default", "A", "huge", values)

	reasons := map[string]any{}
	for _, route := range []string{"populations/A/observations", "queries"} {
		_, reply := worker.request(http.MethodPost, "/api/v1/studies/"+s.name+"/"+route, string(observation.Value))
		reasons[route] = parse([]byte(reply))["reason"]
	}

	s.produce(observation, s.record("default", "queries", "huge", values))
	for _, record := range s.read("rejected", 2) {
		reasons[header(record, "topic")] = header(record, "reason")
	}

	same(t, reasons, map[string]any{
		"populations/A/observations": "too_large", "queries": "too_large",
		s.topic("A"): "too_large", s.topic("queries"): "too_large",
	})
}

func TestAfterARevisionUnderNewSettingsTheAPISaysToReload(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.trained()
	s.configure(classifier + ", alpha: 0.1")
	s.run(0, "revise")

	// While the worker is still finding out, it is right to say "try again".
	worker.awaitHoldup("setup", "settings differ")

	body := string(s.queries(0, 1)[0].Value)
	for route, method := range map[string]string{
		"runs/default": http.MethodGet, "populations/A/observations": http.MethodPost, "queries": http.MethodPost,
	} {
		status, reply := worker.request(method, "/api/v1/studies/"+s.name+"/"+route, body)
		reply = strings.ToLower(reply)
		saysToReload := strings.Contains(reply, "reload") && !strings.Contains(reply, "try again")
		if status != http.StatusServiceUnavailable || !saysToReload {
			t.Errorf(`%s: got %d %s, want 503 with "reload" and without "try again"`, route, status, reply)
		}
	}
}
