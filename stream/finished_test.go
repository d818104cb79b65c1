package stream_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

const lots = quick + ", runs: by-key, partitions: 1"

func TestAFinishedRunIsRemovedAndItsKeyCanBeUsedAgain(t *testing.T) {
	s := newService(t, lots+", retain: 1s, query_wait: 100ms")
	client := s.serve()
	s.put(client, "open", 0, 1)
	s.put(client, "lot", 0, 4)
	s.awaitReply("/api/v1/studies/s/runs/lot/result", "404")
	s.awaitReply("/api/v1/studies/s/runs", `"total":1`)
	_, err := client.Ask(s.ctx, "lot", stream.Query{Values: scan(s.random, "pure")})
	s.wantIn(reasonOf(err), "no_model")
	s.wantIn(s.put(client, "lot", 0, 1).Stage, "pilot")
	s.wantIn(s.request(http.MethodGet, "/metrics", ""), `suffice_runs_removed_total{study="s"} 1`)
}

// answers returns the ids of the queries that have been answered, in order, once one of them has been.
func (s *service) answers(client *stream.Client, last string) (ids []string) {
	found := errors.New("found")
	err := client.Watch(s.ctx, stream.Watcher{Predictions: true, Event: func(text []byte) error {
		var event procedures.Event
		must(0, event.UnmarshalJSON(text))
		if event.Prediction == nil {
			return nil
		}
		ids = append(ids, event.Prediction.Observation)
		if event.Prediction.Observation == last {
			return found
		}
		return nil
	}})
	if !errors.Is(err, found) {
		s.t.Fatalf("after %v: %v", ids, err)
	}
	return ids
}

func TestAQueryThatWaitsForItsModelHoldsUpOnlyItsOwnRun(t *testing.T) {
	s := newService(t, lots+", query_order: run, query_wait: 1h")
	client := s.serve()
	s.put(client, "done", 0, 4)
	ask := func(run, id string) {
		must(0, client.Submit(s.ctx, run, stream.Query{ID: id, Values: scan(s.random, "pure")}))
	}
	ask("done", "d1")
	ask("slow", "s1")
	ask("done", "d2")
	ask("slow", "s2")
	ask("done", "d3")
	s.wantIn(s.answers(client, "d3"), "[d1 d2 d3]")

	// A restart neither loses those that wait, nor answers the others again.
	s.stop()
	client = s.serve()
	ask("done", "d4")
	s.answers(client, "d4")
	s.put(client, "slow", 0, 4)
	ask("slow", "s3")
	s.wantIn(s.answers(client, "s3"), "[d1 d2 d3 d4 s1 s2 s3]")
}

func TestAQueryThatWasSetAsideIsRejectedInTheEnd(t *testing.T) {
	s := newService(t, lots+", query_order: run, query_wait: 100ms")
	_, err := s.serve().Ask(s.ctx, "never", stream.Query{Values: scan(s.random, "pure")})
	s.wantIn(fmt.Sprint(reasonOf(err), err), "no_model", "after 100ms")
}

func TestAProgramRevisesARunAndListsIt(t *testing.T) {
	s := newService(t, lots)
	client := s.serve()
	blank := procedures.Observation{Population: "pure", ID: "blank", Values: make([]float64, len(scan(s.random, "pure")))}
	s.wantIn(must(client.Observe(s.ctx, "lot", blank, time.Minute)).Fate, "used")
	s.put(client, "lot", 0, 30)
	s.awaitReply("/api/v1/studies/s/runs/lot/observations", `"id":"blank"`)
	s.wantIn(s.request(http.MethodGet, "/api/v1/studies/s/runs/lot/observations", ""), `"outlier":true`)
	revised := must(client.Revise(s.ctx, stream.Revision{Run: "lot", Without: []string{"pure:blank"}}))
	s.wantIn(fmt.Sprint(revised[0].Kept, " ", revised[0].Progress.Outcome), "60 complete")
	s.wantIn(must(client.WaitForResult(s.ctx, "lot")).Revisions, "[pure:blank]")
	var table strings.Builder
	must(0, client.ExportRuns(s.ctx, stream.RunFilter{Warning: "any"}, &table))
	s.wantIn(table.String(), "count of pure", ",complete,trained,", "revised,1,4,4,")
}
