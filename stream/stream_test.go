package stream_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

func reasonOf(err error) string {
	if why, ok := errors.AsType[*procedures.Rejection](err); ok {
		return why.Reason
	}
	return fmt.Sprint("no rejection: ", err)
}

func TestAServiceCanBeStoppedAndServedAgainWithTheSameRegisterer(t *testing.T) {
	s := newService(t, quick)
	s.put(s.serve(), "", 0, 3)
	s.stop()
	if families := must(s.registry.Gather()); len(families) > 0 {
		t.Errorf("%d metrics outlive the service", len(families))
	}
	client := s.serve()
	if got := s.gauge("suffice_observations_collected"); got != 6 {
		t.Errorf("the caller's registry shows %v observations, want 6", got)
	}
	s.wantIn(s.put(client, "", 1, 4).Outcome, "complete")
	s.wantIn(must(client.WaitForResult(s.ctx, "")).Counts, "blended:4 pure:4")
}

func TestChangedSettingsAreRefusedUntilAResetWithNoServiceRunning(t *testing.T) {
	s := newService(t, quick)
	s.put(s.serve(), "", 0, 6)
	s.stop()
	s.configure(strings.Replace(quick, "pilot: 4", "pilot: 6", 1))
	if err := s.start(); !stream.IsMisconfigured(err) {
		t.Fatalf("got %v, want the settings refused", err)
	}
	offline := must(stream.Connect(s.ctx, s.config, stream.ClientOptions{Logger: quiet, OpenEmbedded: true}))
	s.wantIn(must(offline.ResetAll(s.ctx, true)), "1")
	offline.Close()
	s.wantIn(must(s.serve().WaitForResult(s.ctx, "")).Counts, "blended:6 pure:6")
}

func TestAStopThatWasResetIsNeverReturned(t *testing.T) {
	s := newService(t, quick+", runs: by-key, partitions: 2")
	client := s.serve()
	s.put(client, "lot", 0, 4)
	s.put(client, "other", 0, 4)
	must(client.WaitForStop(s.ctx, "lot", "pure"))
	must(0, s.connect(false).Reset(s.ctx, "lot"))
	if events := must(client.Events(s.ctx, "lot")); len(events) > 0 {
		t.Errorf("after the reset the run has %v", events)
	}
	brief, cancel := context.WithTimeout(s.ctx, 200*time.Millisecond)
	defer cancel()
	if stop, err := client.WaitForStop(brief, "lot", "pure"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, %v; want to go on waiting", stop, err)
	}
	s.put(client, "lot", 0, 4)
	s.wantIn(must(client.Events(s.ctx, "lot"))[3].ID, "s/lot/result@1")
	s.wantIn(must(client.Events(s.ctx, "other"))[3].ID, "s/other/result")
	s.wantIn(client.Reset(s.ctx, "absent"), "no run")
	if !stream.IsMisconfigured(client.Reset(s.ctx, "")) {
		t.Error("an empty key was not refused, and might have reset every run")
	}
}

func TestAnInstrumentWhosePopulationsAreInAnotherOrderIsRefused(t *testing.T) {
	s := newService(t, quick)
	s.put(s.serve(), "", 0, 1)
	s.configure(strings.Replace(quick, "{name: pure}, {name: blended}", "{name: blended}, {name: pure}", 1))
	if _, err := s.connect(false).WaitForStop(s.ctx, "", "pure"); !stream.IsMisconfigured(err) {
		t.Errorf("got %v", err)
	}
}

func TestWhatIsPlainlyUnusableIsNotSent(t *testing.T) {
	s := newService(t, quick)
	client := s.serve()
	for reason, o := range map[string]procedures.Observation{
		procedures.ReasonUnknownPopulation: {Population: "other", Values: []float64{1}},
		procedures.ReasonEmpty:             {Population: "pure"},
		procedures.ReasonNotFinite:         {Population: "pure", Values: []float64{1, math.NaN()}},
		procedures.ReasonWrongNames:        {Population: "pure", Values: []float64{1, 2}, Names: []string{"x"}},
	} {
		s.wantIn(reasonOf(client.Put(s.ctx, "", o)), reason)
	}
	for _, err := range []error{stream.Serve(s.ctx, nil, stream.Options{}), second(stream.LoadConfig("absent.yaml")), second(s.config.Only("other"))} {
		if !stream.IsMisconfigured(err) {
			t.Errorf("got %v", err)
		}
	}
}

func second[T any](_ T, err error) error { return err }

func TestEachQueryGetsItsOwnAnswerOrRejection(t *testing.T) {
	s := newService(t, quick+", runs: by-key, partitions: 2, query_wait: 100ms")
	client := s.serve()
	s.put(client, "lot", 0, 4)
	const queries = 8
	answers := make(chan string, queries)
	for n := range queries {
		population := []string{"pure", "blended"}[n%2]
		query := stream.Query{ID: fmt.Sprint(population, n), Values: scan(s.random, population)}
		for v := 0; v < 10 && population == "blended"; v++ {
			query.Values[v] += 3
		}
		for v := 0; v < 10 && population == "pure"; v++ {
			query.Values[v] -= 3
		}
		go func() {
			answer, err := client.Ask(s.ctx, "lot", query)
			answers <- fmt.Sprint(answer.Observation == query.ID, answer.Label == population, err)
		}()
	}
	for range queries {
		s.wantIn(<-answers, "true true <nil>")
	}
	s.wantIn(reasonOf(second(client.Ask(s.ctx, "lot", stream.Query{Values: []float64{1, 2}}))), procedures.ReasonWrongLength)
	s.wantIn(reasonOf(second(client.Ask(s.ctx, "unbegun", stream.Query{Values: []float64{1, 2}}))), procedures.ReasonNoModel)
}

func TestAWatcherSeesProgressEventsAndPredictionsInOrder(t *testing.T) {
	s := newService(t, quick)
	client := s.serve()
	s.put(client, "", 0, 2)
	var types []string
	answered := errors.New("answered")
	finish := make(chan struct{}, 100)
	ended := make(chan error)
	go func() {
		ended <- client.Watch(s.ctx, stream.Watcher{
			Predictions: true,
			Progress:    func(string, procedures.Progress) { finish <- struct{}{} },
			Event: func(text []byte) error {
				var event procedures.Event
				must(0, json.Unmarshal(text, &event))
				types = append(types, event.Type)
				if event.Result != nil {
					return client.Submit(s.ctx, "", stream.Query{Values: make([]float64, 200)})
				}
				if event.Prediction != nil {
					return answered
				}
				return nil
			},
		})
	}()
	<-finish
	s.put(client, "", 2, 4)
	if err := <-ended; !errors.Is(err, answered) {
		t.Fatal(err)
	}
	s.wantIn(types, "[plan stop stop result prediction]")
}

func TestExportHasTheNamesEvenIfTheFirstObservationHadNone(t *testing.T) {
	for _, runs := range []string{"single", "by-key"} {
		t.Run(runs, func(t *testing.T) {
			s := newService(t, quick+", runs: "+runs)
			client := s.serve()
			for _, population := range []string{"pure", "blended"} {
				for n := range 5 {
					o := procedures.Observation{Population: population, ID: fmt.Sprint("n", n), Values: []float64{float64(n), float64(n * n)}}
					if population == "blended" {
						o.Names = []string{"x", "y"}
					}
					must(0, client.Put(s.ctx, "lot", o))
				}
				must(client.Progress(s.ctx, "lot"))
			}
			var out strings.Builder
			s.wantIn(must(client.Export(s.ctx, "lot", &out)), "8")
			s.wantIn(out.String(), "id,population,x,y\nn0,pure,0,0\n", "n3,blended,3,9\n")
		})
	}
}

func TestTheAPIFollowsARunFromItsFirstPostToItsModel(t *testing.T) {
	s := newService(t, quick)
	client := s.serve()
	const study, run = "/api/v1/studies/s", "/api/v1/studies/s/runs/default"
	get := func(path string) string { return s.request(http.MethodGet, path, "") }
	post := func(path string, values any) string {
		return s.request(http.MethodPost, study+path, string(must(json.Marshal(values))))
	}
	s.wantIn(get("/-/ready"), "200")
	s.wantIn(get("/api/v1/studies"), `"kind":"classifier"`)
	s.wantIn(get("/api/v1/studies/other/runs"), "404")
	s.wantIn(get(run), `"stage":"pilot"`)
	s.wantIn(get(run+"/plan"), "404")
	s.put(client, "", 0, 3)
	s.awaitReply("/metrics", `suffice_observations_collected{population="blended",study="s"} 3`)
	s.wantIn(get(run+"/result"), "404", "no result yet")
	s.wantIn(post("/populations/other/observations", []int{1}), "404")
	s.wantIn(post("/populations/pure/observations", []int{1, 2}), "422", "wrong_length")
	s.wantIn(post("/populations/pure/observations", scan(s.random, "pure")), "200", `"topic":"s.pure"`, `"stop":false`, `"collected":4`)
	s.wantIn(post("/populations/blended/observations", scan(s.random, "blended")), "200", `"stop":true`)
	s.wantIn(get(run+"/plan"), `"final":true`)
	s.wantIn(get(run+"/result"), `"outcome":"complete"`)
	s.wantIn(get(run+"/model"), `"labels":["pure","blended"]`)
	s.wantIn(get(study+"/runs"), `"total":1`)
	s.wantIn(get(study+"/runs?limit=0"), "400")
	s.wantIn(post("/queries?id=posted", scan(s.random, "pure")), "200", `"topic":"s.queries"`)
	must(client.Ask(s.ctx, "", stream.Query{Values: scan(s.random, "pure")}))
	s.wantIn(get(run+"/predictions"), `"observation":"posted"`)
	s.put(client, "", 10, 12)
	s.awaitReply("/metrics", `suffice_audit_checked{population="pure",study="s"} 2`)
	s.wantIn(get("/metrics"), `suffice_results{outcome="complete",study="s"} 1`, "go_goroutines")
}
