//go:build unix

package e2e

import (
	"encoding/json"
	"net/http"
	"net/url"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

// This file asks what has become of a study's runs and queries.

// singleAndKeyed runs a test on a single run and on a keyed one. layout is to be added to the study's settings.
func singleAndKeyed(t *testing.T, test func(t *testing.T, run, layout string)) {
	t.Run("single", func(t *testing.T) { test(t, "default", "") })
	t.Run("keyed", func(t *testing.T) { test(t, "lot", ", runs: by-key, partitions: 1") })
}

// shownRun is a run as the API shows it.
type shownRun struct {
	Attempt     int
	Outcome     string
	Unit        string
	Warnings    []procedures.Warning
	Populations []struct {
		Collected int
		Stopped   bool
		Audit     struct{ Checked, Errors int }
		Groups    procedures.GroupTally
	}
	Rejections []struct{ Remedy string }
}

func (s *study) runPath(run string) string {
	return "/api/v1/studies/" + s.name + "/runs/" + url.PathEscape(run)
}

func (s *study) shown(worker *process, run string) (shown shownRun) {
	s.t.Helper()
	status, text := worker.get(s.runPath(run))
	if status != http.StatusOK {
		s.t.Fatalf("asking for run %q: %d %s", run, status, text)
	}
	check(s.t, json.Unmarshal([]byte(text), &shown))
	return shown
}

// revisedEvents waits until a run has been revised or reset so many times and has then ended. It returns
// the events of that last attempt.
func (s *study) revisedEvents(run string, times int) (last []event) {
	s.t.Helper()
	await(s.t, "the last result of "+run, func() bool {
		events := s.events(0, "result")
		last = lastAttempt(events, run)
		return len(ofRun(run, ofType("reset", events))) >= times && len(ofType("result", last)) > 0
	})
	return last
}

func ofRun(run string, events []event) (own []event) {
	for _, e := range events {
		if e["run"] == run {
			own = append(own, e)
		}
	}
	return own
}

// predictions waits for at least n, and returns them all.
func (s *study) predictions(n int) (events []event) {
	s.t.Helper()
	for _, record := range s.read("predictions", n) {
		events = append(events, parse(record.Value))
	}
	return events
}

// answersIn returns the predictions among some events. It deletes their ids, since the service numbers
// them by offset and analyze by row.
func answersIn(events []event) []event {
	answers := ofType("prediction", events)
	for _, answer := range answers {
		delete(answer, "id")
	}
	return answers
}
