//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// lastAttempt returns a run's events since its last reset, as they would be had it never been revised.
func lastAttempt(events []event, run string) (last []event) {
	for _, e := range events {
		if e["run"] != run {
			continue
		}
		if e["type"] == "reset" {
			last = nil
			continue
		}
		e = parse(must(json.Marshal(e)))
		e["id"], _, _ = strings.Cut(e["id"].(string), "@")
		delete(e, "revisions")
		if warnings, ok := e["warnings"].([]any); ok {
			e["warnings"] = slices.DeleteFunc(warnings, func(w any) bool { return w.(event)["code"] == "revised" })
		}
		last = append(last, e)
	}
	return last
}

func (s *study) record(run, population, id string, values []float64) *kgo.Record {
	return &kgo.Record{Topic: s.topic(population), Key: []byte(run), Value: must(json.Marshal(event{"id": id, "values": values}))}
}

// post sends a record over HTTP, and returns the reply.
func (s *study) post(worker *process, record *kgo.Record) event {
	s.t.Helper()
	population := strings.TrimPrefix(record.Topic, s.name+".")
	path := fmt.Sprintf("/api/v1/studies/%s/populations/%s/observations?wait=60&run=%s", s.name, population, url.QueryEscape(string(record.Key)))
	status, text := worker.request("POST", path, string(record.Value))
	if status != 200 {
		s.t.Fatalf("%d %s", status, text)
	}
	return parse([]byte(text))
}

// catchUp waits until a worker has dealt with all that a run has been sent, by sending its first records again.
func (s *study) catchUp(worker *process, run string) {
	for _, record := range s.both(run, 0, 1) {
		s.post(worker, record)
	}
}

func noise() []float64 {
	random := rand.New(rand.NewPCG(1, 1))
	x := make([]float64, 60)
	for v := range x {
		x[v] = 8 * random.NormFloat64()
	}
	return x
}

func TestAMislabelledScanAndOneOfNoiseAreTakenBack(t *testing.T) {
	t.Parallel()
	const settings = "procedure: distance-classifier, method: calibrated, pilot: 15, max_observations: 40" + twoPopulations
	s := newStudy(t, settings)
	worker := s.serve()
	good := s.both("default", 0, 40)
	mistakes := []*kgo.Record{s.record("default", "A", "pork 1", vector("default", "B", 99)), s.record("default", "A", "noise", noise())}
	s.produce(slices.Insert(slices.Clone(good), 3, mistakes...)...)
	first := ofType("result", s.events(1, "result"))[0]
	contains(t, fmt.Sprint(first["warnings"]), `"noise" of A is unlike the rest`, "suffice revise -c CONFIG --study "+s.name+" --without A:noise")
	s.catchUp(worker, "default")

	out, _ := s.run(0, "revise", "--without", "A:noise", "--without", "A:pork 1")
	contains(t, out, "withdrew A:pork 1, A:noise", "80 records kept", "result (complete)", "warning (revised)")
	events := s.events(2, "result")
	agree(t, lastAttempt(events, "default"), s.analyze("default", good))
	revised := ofType("result", events)[1]
	contains(t, fmt.Sprint(revised["id"], revised["revisions"], revised["warnings"]), "/result@1", "after_result:true", "withdrawn:[A:pork 1 A:noise]", "weaken")
	if reset := slices.IndexFunc(events, func(e event) bool { return e["type"] == "reset" }); events[reset-1]["type"] != "result" && events[reset-1]["type"] != "audit" {
		t.Errorf("the reset comes after %v", events[reset-1]["id"])
	}

	// Neither comes back at a later revision, and a withdrawal is not made twice.
	_, log := s.run(1, "revise", "--without", "A:noise")
	contains(t, log, "withdrawn already")
	worker.stop()
	s.run(0, "revise")
	agree(t, lastAttempt(s.events(3, "result"), "default"), s.analyze("default", good))
}

func TestAWithdrawnIDCanBeSentAgain(t *testing.T) {
	t.Parallel()
	s := newStudy(t, keyed)
	worker := s.serve()
	s.produce(s.both("other", 0, 3)...)
	good := s.both("lot", 0, 60)
	s.post(worker, s.record("lot", "A", "A0", noise()))
	contains(t, fmt.Sprint(s.post(worker, good[0])), "fate:repeated", "suffice revise")
	_, state := worker.get("/api/v1/studies/" + s.name + "/runs/lot")
	contains(t, state, "repeated_id")
	status, reply := worker.request("POST", "/api/v1/studies/"+s.name+"/runs/lot/revise", `{"without": ["A:A0"], "attempt": 0}`)
	contains(t, fmt.Sprint(status, reply), "200", `"withdrawn":["A:A0"]`, `"wanted":["A","B"]`)
	status, reply = worker.request("POST", "/api/v1/studies/"+s.name+"/runs/lot/revise", `{"without": ["A:1"], "attempt": 0}`)
	contains(t, fmt.Sprint(status, reply), "409", "since attempt 0")
	contains(t, fmt.Sprint(s.post(worker, good[0])), "fate:used")
	s.produce(slices.Concat(good[1:], s.both("other", 3, 60))...)
	events := s.events(2, "result")
	agree(t, lastAttempt(events, "lot"), s.analyze("lot", good))
	agree(t, events, s.analyze("other", s.both("other", 0, 60)))
}

func TestALargerBudgetAndAThirdClassNeedNothingMeasuredAgain(t *testing.T) {
	t.Parallel()
	for name, runs := range map[string]string{"default": "", "lot": ", runs: by-key, partitions: 2"} {
		t.Run(name, func(t *testing.T) {
			s := newStudy(t, classifier+runs+", max_observations: 9")
			worker := s.serve()
			s.produce(s.both(name, 100, 160)...) // an earlier experiment
			s.events(1, "result")
			s.run(0, "reset", "--run", name)
			records := s.both(name, 0, 80)
			s.produce(records...)
			contains(t, fmt.Sprint(ofType("result", s.events(2, "result"))[1]), "outcome:over_budget", "`suffice revise -c CONFIG --study "+s.name)
			s.catchUp(worker, name)
			worker.stop()

			s.configure(classifier + runs)
			_, log := s.run(2, "serve")
			contains(t, log, "max_observations was 9", "suffice revise")
			exported, _ := s.run(0, "export", "--run", name)
			contains(t, exported, "\nA7,A,", "\nB7,B,")
			out, _ := s.run(0, "revise", "--run", name)
			contains(t, out, "max_observations was 9 and is now 10000", "result (complete)")
			agree(t, lastAttempt(s.events(3, "result"), name), s.analyze(name, records))

			// This time a worker with the old config is still running.
			worker = s.serve()
			s.configure(strings.Replace(classifier, "{name: B}", "{name: B}, {name: C}", 1) + runs)
			out, _ = s.run(0, "revise", "--run", name)
			contains(t, out, "go on measuring C", "have it reload this config")
			worker.awaitLog("settings differ")
			worker.stop()
			s.serve()
			third := s.observations(name, "C", 0, 80)
			s.produce(third...)
			agree(t, lastAttempt(s.events(4, "result"), name), s.analyze(name, slices.Concat(records, third)))
		})
	}
}

func TestNewSettingsLeaveNoKeyedRunOpenUnderTheOldOnes(t *testing.T) {
	t.Parallel()
	s := newStudy(t, keyed)
	worker := s.serve()
	s.produce(slices.Concat(s.both("done", 0, 30), s.both("also done", 0, 30), s.both("open", 0, 9))...)
	s.events(2, "result")
	worker.awaitMetric(18, "observations_collected")
	worker.stop()
	s.configure(keyed + ", alpha: 0.1")
	before := s.ends(s.topic("journal"))
	_, log := s.run(1, "revise", "--run", "done")
	contains(t, log, `run "open" is still open`, "--open")
	if after := s.ends(s.topic("journal")); fmt.Sprint(before) != fmt.Sprint(after) {
		t.Errorf("the refusal moved the journal from %v to %v", before, after)
	}
	s.run(0, "revise", "--run", "done", "--open")
	worker = s.serve()
	s.produce(s.both("open", 9, 30)...)
	events := s.events(4, "result")
	for _, key := range []string{"done", "open"} {
		agree(t, lastAttempt(events, key), s.analyze(key, s.both(key, 0, 30)))
	}
	// The run that was left alone keeps its model, but cannot be audited against another promise than its own.
	reply := s.post(worker, s.observations("also done", "A", 50, 51)[0])
	if reply["fate"] != "surplus" || reply["audited"] != nil || s.post(worker, s.observations("done", "A", 50, 51)[0])["audited"] != true {
		t.Errorf("got %v", reply)
	}
	_, answer := worker.request("POST", "/api/v1/studies/"+s.name+"/queries?wait=60s&run=also+done", string(must(json.Marshal(vector("q", "B", 0)))))
	contains(t, answer, `"fate":"answered"`, `"label":"B"`)
	table, _ := s.run(0, "runs", "--warning", "revised")
	if lines := strings.Split(table, "\n"); len(lines) != 4 || !strings.HasPrefix(lines[0], "run,time,outcome,verdict,warnings") || strings.Contains(table, "also") {
		t.Errorf("the revised runs are:\n%s", table)
	}
}

func TestARevisionThatLacksRecordsChangesNothing(t *testing.T) {
	t.Parallel()
	for name, runs := range map[string]string{"default": "", "lot": ", runs: by-key, partitions: 1"} {
		t.Run(name, func(t *testing.T) {
			s := newStudy(t, classifier+runs)
			worker := s.serve()
			s.produce(s.both(name, 0, 30)...)
			s.events(1, "result")
			s.produce(s.both(name, 30, 59)...)
			s.post(worker, s.observations(name, "A", 59, 60)[0])
			s.deleteBefore("A", 50)
			_, log := s.run(1, "revise", "--run", name)
			contains(t, log, "retention has deleted", s.topic("A"), "nothing has been changed")
			if resets := ofType("reset", s.events(1, "result")); len(resets) > 0 {
				t.Errorf("it published %v", resets)
			}
			if runs == "" { // the journal has all that a single run has used
				s.run(0, "revise", "--skip-lost")
				agree(t, lastAttempt(s.events(2, "result"), name), s.analyze(name, s.both(name, 0, 60)))
			}
		})
	}
}

func TestReadingFromTheStartSaysWhatElseItWillRead(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.serve()
	s.produce(s.both("default", 0, 30)...)
	out, _ := s.run(0, "reset", "--from-start")
	contains(t, out, "will read 0 records of earlier attempts")
	s.run(0, "reset")
	s.produce(s.both("default", 30, 35)...)
	out, _ = s.run(0, "reset", "--from-start")
	contains(t, out, "will read 60 records of earlier attempts", "suffice revise")
}
