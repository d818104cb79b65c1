//go:build unix

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"
)

// answerTo sends a run one query, and returns its answer.
func (s *study) answerTo(run string, i int) event {
	s.t.Helper()
	s.produce(s.retarget("queries", s.observations(run, "B", i, i+1))...)
	var answer event
	await(s.t, fmt.Sprint("the answer to query ", i), func() bool {
		for _, record := range s.read("predictions", 0) {
			if answer = parse(record.Value); answer["run"] == run && answer["observation"] == fmt.Sprint("B", i) {
				return true
			}
		}
		return false
	})
	return answer
}

// train sends a run enough observations from one on, and returns its result, which is the study's nth.
func (s *study) train(run string, from, nth int) event {
	s.t.Helper()
	s.produce(s.both(run, from, from+60)...)
	return ofType("result", s.events(nth, "result"))[nth-1]
}

func (s *study) route(run, rest string) string {
	return "/api/v1/studies/" + s.name + "/runs/" + run + rest
}

// expect makes a request that must get a status, and returns the answer.
func (p *process) expect(want int, method, path, body string) event {
	p.t.Helper()
	status, text := p.request(method, path, body)
	if status != want {
		p.t.Fatalf("%s %s: status %d, want %d: %.300s", method, path, status, want, text)
	}
	return parse([]byte(text))
}

// modelsOf lists a run's models, each as its id and its state.
func (s *study) modelsOf(worker *process, run string) (listed []string) {
	for _, model := range worker.expect(http.StatusOK, "GET", s.route(run, "/models"), "")["models"].([]any) {
		listed = append(listed, fmt.Sprint(model.(event)["model_id"], " ", model.(event)["state"]))
	}
	return listed
}

func (s *study) promotions(n int) (changes []string) {
	for _, e := range ofType("model", s.events(n, "model")) {
		changes = append(changes, fmt.Sprint(e["previous"], " ", e["model_id"], " ", e["cause"]))
	}
	return changes
}

func TestAModelAnswersUntilItsSuccessorIsComplete(t *testing.T) {
	t.Parallel()
	for run, settings := range map[string]string{"default": classifier, "lot": classifier + ", runs: by-key"} {
		s := newStudy(t, settings)
		worker := s.serve()
		first := s.train(run, 0, 1)
		old := first["model_id"]
		same(t, s.answerTo(run, 1000)["model_id"], old)

		out, _ := s.run(0, "retrain", "--run", run)
		contains(t, out, fmt.Sprint("model ", old, " answers until the new one is complete"))
		s.produce(s.both(run, 100, 104)...)
		worker.awaitMetric(8, "observations_collected")
		worker.kill()

		worker = s.serve()
		same(t, s.answerTo(run, 1001)["model_id"], old)
		same(t, worker.expect(http.StatusOK, "GET", s.route(run, ""), "")["retraining"], true)

		second := s.train(run, 104, 2)
		fresh := second["model_id"]
		agree(t, lastAttemptWithout("model", s.events(1, "model"), run), s.analyze(run, s.both(run, 100, 164)))
		same(t, s.answerTo(run, 1002)["model_id"], fresh)
		worker.awaitMetric(1, "model_info", fmt.Sprint(fresh), "serving")

		s.run(0, "promote", "--run", run, "--model", s.write("old.json", string(must(json.Marshal(first)))))
		same(t, s.answerTo(run, 1003)["model_id"], old)
		same(t, s.modelsOf(worker, run), []string{fmt.Sprint(old, " serving"), fmt.Sprint(fresh, " retired")})
		same(t, worker.expect(http.StatusOK, "GET", s.route(run, "/model"), ""), first["model"])
		same(t, s.promotions(2), []string{fmt.Sprint(old, " ", fresh, " retrained"), fmt.Sprint(fresh, " ", old, " saved")})
	}
}

// steadyFeed sends a run a query every few milliseconds until the test stops it.
type steadyFeed struct {
	begun   atomic.Int64 // how many queries it has begun to send
	stop    context.CancelFunc
	sending errgroup.Group
}

func (s *study) feedSteadily(run string) *steadyFeed {
	ctx, stop := context.WithCancel(s.t.Context())
	feed := &steadyFeed{stop: stop}
	feed.sending.Go(func() (err error) {
		for pace := time.Tick(10 * time.Millisecond); err == nil && ctx.Err() == nil; <-pace {
			i := int(feed.begun.Add(1))
			err = s.client.ProduceSync(s.t.Context(), s.feedOf(run, i-1, i)...).FirstErr()
		}
		return err
	})
	return feed
}

func TestARetrainingAndARollbackUnderASteadyFeedWithKills(t *testing.T) {
	t.Parallel()
	s := newStudy(t, monitored)
	workers := []*process{s.serve(), s.serve()}
	killAll := func() {
		for i, worker := range workers {
			worker.kill()
			workers[i] = s.start("serve", "-c", "config.yaml")
		}
	}
	feed := s.feedSteadily("default")
	awaitMoreAnswers := func() { s.read("predictions", int(feed.begun.Load())+45) } // through a whole alarm

	s.produce(s.observations("default", "A", 0, 59)...)
	old := ofType("result", s.events(1, "result"))[0]["model_id"].(string)
	awaitMoreAnswers()

	s.run(0, "retrain")
	s.produce(s.observations("default", "A", 100, 130)...)
	killAll()
	awaitMoreAnswers()

	s.produce(s.observations("default", "A", 130, 159)...)
	fresh := ofType("result", s.events(2, "result"))[1]["model_id"].(string)
	killAll()
	awaitMoreAnswers()

	s.run(0, "promote", "--id", old)
	firstAfter := feed.begun.Load()
	killAll()
	awaitMoreAnswers()
	feed.stop()
	check(t, feed.sending.Wait())

	answers, turns := s.judgeFeed("default")
	same(t, modelsNamedBy(answers), []any{old, fresh, old})
	same(t, answers[firstAfter]["model_id"], old)
	same(t, s.promotions(2), []string{old + " " + fresh + " retrained", fresh + " " + old + " promoted"})
	if turns < 8 {
		t.Errorf("alarms started or ended only %d times", turns)
	}
}

func lastAttemptWithout(kind string, events []event, run string) []event {
	return lastAttempt(slices.DeleteFunc(events, func(e event) bool { return e["type"] == kind }), run)
}

func TestARetrainingThatFailsLeavesTheOldModelServingAndAudited(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	old := s.train("default", 0, 1)["model_id"]
	worker.expect(http.StatusOK, "POST", s.route("default", "/retrain"), "")

	flat := string(must(json.Marshal(make([]float64, 60))))
	for range 8 {
		s.produce(&kgo.Record{Topic: s.topic("A"), Value: []byte(flat)}, &kgo.Record{Topic: s.topic("B"), Value: []byte(flat)})
	}
	same(t, ofType("result", s.events(2, "result"))[1]["outcome"], "degenerate")
	same(t, s.answerTo("default", 1000)["model_id"], old)

	// Mislabelled material shows that the audit still watches the model that serves.
	s.produce(s.retarget("A", s.observations("default", "B", 200, 230))...)
	worker.awaitMetric(1, "audit_verdicts", `"A"`, "violated")
	audits := ofType("audit", s.events(1, "audit"))
	same(t, audits[len(audits)-1]["model_id"], old)
}

func TestUnderManualPromotionTheAuditScoresBothModels(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier+", promote: manual")
	worker := s.serve()
	old := s.train("default", 0, 1)["model_id"]
	contains(t, worker.expect(http.StatusConflict, "POST", s.route("default", "/promote"), "")["error"].(string), "no model waiting")

	// The instrument has been turned round, so that the old model is now always wrong.
	turned := func(from, to int) []*kgo.Record {
		return slices.Concat(s.retarget("A", s.observations("default", "B", from, to)), s.retarget("B", s.observations("default", "A", from, to)))
	}
	s.run(0, "retrain")
	s.produce(turned(100, 160)...)
	fresh := ofType("result", s.events(2, "result"))[1]["model_id"]
	worker.stop()

	worker = s.serve()
	s.produce(turned(200, 230)...)
	worker.awaitMetric(2, "audit_verdicts", "violated")
	worker.awaitMetric(0, "lag_records")
	same(t, s.answerTo("default", 1000)["model_id"], old)
	same(t, s.modelsOf(worker, "default"), []string{fmt.Sprint(old, " serving"), fmt.Sprint(fresh, " waiting")})

	tally := worker.expect(http.StatusOK, "GET", s.route("default", ""), "")["populations"].([]any)[0].(event)
	own, serving := tally["audit"].(event), tally["serving_audit"].(event)
	same(t, []any{own["model_id"], serving["model_id"], serving["checked"]}, []any{fresh, old, own["checked"]})
	if own["errors"].(float64) > 5 || serving["errors"].(float64) < 25 {
		t.Errorf("the new model made %v errors and the old one %v", own["errors"], serving["errors"])
	}

	same(t, worker.expect(http.StatusOK, "POST", s.route("default", "/promote"), "")["model_id"], fresh)
	same(t, s.answerTo("default", 1001)["label"], "A")
	worker.awaitMetric(0, "audit_verdicts", "violated")

	// A revision takes back the attempt's model, and one that is put back by its id outlives that.
	s.run(2, "promote", "--id", "")
	s.run(0, "promote", "--id", old.(string))
	s.produce(s.observations("default", "A", 300, 303)...)
	worker.awaitMetric(3, "audit_checked")
	tally = worker.expect(http.StatusOK, "GET", s.route("default", ""), "")["populations"].([]any)[0].(event)
	same(t, []any{tally["audit"].(event)["model_id"], tally["serving_audit"]}, []any{old, nil})

	s.run(0, "revise")
	same(t, s.answerTo("default", 1002)["model_id"], old)
}

func TestASavedModelServesAStudyThatHasMeasuredNothing(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier+", runs: by-key, query_wait: 1h, expire_after: 1s")
	result := ofType("result", s.analyze("lab", s.both("lab", 0, 60)))[0]
	model := result["model"].(event)
	worker := s.serve()

	s.produce(s.retarget("queries", s.observations("plant", "B", 999, 1000))...)
	await(t, "the waiting query to show", func() bool { return worker.metric("held_up_seconds", "waiting") > 0 })

	promote := func(want int, changed string, value any) event {
		saved := map[string]any{changed: value}
		for key, value := range model {
			if key != changed {
				saved[key] = value
			}
		}
		return worker.expect(want, "POST", s.route("plant", "/promote"), string(must(json.Marshal(event{"model": saved}))))
	}
	contains(t, promote(http.StatusBadRequest, "format", 99)["error"].(string), "format 99")
	contains(t, promote(http.StatusConflict, "labels", []string{"A", "C"})["error"].(string), `"C"`)
	contains(t, promote(http.StatusBadRequest, "of_a_later_release", 1)["error"].(string), "of_a_later_release")
	promote(http.StatusOK, "kind", model["kind"])

	same(t, parse(s.read("predictions", 1)[0].Value)["model_id"], result["model_id"])
	s.produce(s.observations("other", "A", 0, 1)...)
	same(t, ofType("result", s.events(1, "result"))[0]["run"], "other") // it has expired, and the plant's has not
	same(t, s.answerTo("plant", 1000)["model_id"], result["model_id"])
}

func TestARunKeepsItsLastThreeModels(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	var ids []string
	for i := range 5 {
		if i > 0 {
			worker.expect(http.StatusOK, "POST", s.route("default", "/retrain"), "")
		}
		ids = append(ids, s.train("default", 100*i, i+1)["model_id"].(string))
	}

	_, complaint := s.run(1, "promote", "--id", ids[1])
	contains(t, complaint, "no longer keeps")
	s.run(0, "promote", "--id", ids[2])
	same(t, s.answerTo("default", 1000)["model_id"], ids[2])

	s.run(0, "reset")
	s.produce(s.queries(1001, 1002)...)
	await(t, "the waiting query to show", func() bool { return worker.metric("held_up_seconds", "waiting") > 0 })
	worker.expect(http.StatusNotFound, "POST", s.route("default", "/retrain"), "")
}

func TestASavedModelMustFitTheRunsScansAndNotAnotherSavedModel(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	promote := func(want int, variables ...string) {
		zeros := make([]float64, len(variables))
		model := event{
			"format": 1, "kind": "distance", "dimension": len(variables), "labels": []string{"A", "B"},
			"offsets": []float64{0, 0}, "centers": [][]float64{zeros, zeros}, "variables": variables,
		}
		worker.expect(want, "POST", s.route("default", "/promote"), string(must(json.Marshal(event{"model": model}))))
	}
	promote(http.StatusOK, "p")
	promote(http.StatusOK, "p", "q")

	s.produce(&kgo.Record{Topic: s.topic("A"), Value: []byte(`{"values": {"x": 1, "y": 2, "z": 3}}`)})
	worker.awaitMetric(1, "observations_collected")
	promote(http.StatusConflict, "x", "w")
	promote(http.StatusConflict, "u", "v", "w")
	promote(http.StatusOK, "z", "x")
}
