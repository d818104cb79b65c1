//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// These tests have lots meet the features that TestFeaturesCrossed cannot draw.

const lotsOfAFile = "procedure: lot-release, runs: by-key, partitions: 1, reference_file: good.json, populations: [{name: lot}]"

// useReference makes a reference from good material's scans from so many on, renames it good.json, and returns its id.
func (s *study) useReference(from int) string {
	id := newStudy(s.t, goodMaterial).saveReference(from, s.dir)
	check(s.t, os.Rename(filepath.Join(s.dir, id+".json"), filepath.Join(s.dir, "good.json")))
	return id
}

func (s *study) resultOf(lot string) event {
	s.t.Helper()
	return ofType("result", s.revisedEvents(lot, 0))[0]
}

// onAxis writes scans of good material as a data file, over an axis that begins at a position and has steps of 2.
func onAxis(first, variables, from, to int) string {
	text := "id"
	for v := range variables {
		text += fmt.Sprint(",", first+2*v)
	}
	for i := from; i < to; i++ {
		values := slices.Concat(vector("default", "A", i), vector("more", "A", i))[:variables]
		text += fmt.Sprintf("\ns%d,%s", i, strings.Trim(string(must(json.Marshal(values))), "[]"))
	}
	return text
}

// spectralLots has a reference over the axis 400 to 518.
func spectralLots(t *testing.T, settings string) *study {
	lab := newStudy(t, goodMaterial+settings)
	s := newStudy(t, lotsOfAFile)
	lab.run(0, "analyze", lab.write("good.csv", onAxis(400, 60, 0, 59)), "--save-model", filepath.Join(s.dir, "good.json"))
	return s
}

func (s *study) agreesWithAnalyzeOn(lot string, args ...string) {
	s.t.Helper()
	want, _ := s.run(0, "analyze", append(args, "--json", "--run", lot)...)
	agree(s.t, s.revisedEvents(lot, 0), parseLines(want))
}

func TestALotOnALongerAxisIsSentAndFollowedIfItsReferenceInterpolates(t *testing.T) {
	t.Parallel()
	s := spectralLots(t, fmt.Sprintf(", interpolate: true, variables: [%s]", strings.Join(axisFrom(400), ", ")))
	s.serve()

	s.run(3, "send", "--run", "sent", s.write("first.csv", onAxis(399, 62, 100, 102))) // the data run out
	s.run(0, "send", "--run", "sent", s.write("lot.csv", onAxis(399, 62, 100, 140)))
	s.agreesWithAnalyzeOn("sent", "lot.csv")

	check(t, os.MkdirAll(filepath.Join(s.dir, "scans", "lot"), 0o755))
	for i := 100; i < 140; i++ {
		s.write(fmt.Sprintf("scans/lot/s%d.csv", i), onAxis(399, 62, i, i+1))
	}
	follower := s.follow("--run", "followed")
	await(t, "the follower to end or to fail", func() bool {
		return follower.hasEnded() || strings.Contains(follower.out.String(), "PASSED OVER")
	})
	contains(t, follower.out.String(), "##   STOP measuring lot", "result (complete)")
	same(t, s.resultOf("followed")["distance"], s.resultOf("sent")["distance"])
}

func TestSendInterpolatesOntoTheVariablesOfAReferenceFile(t *testing.T) {
	t.Parallel()
	s := spectralLots(t, "")
	s.serve()

	s.run(0, "send", "--run", "lot", "--interpolate", s.write("lot.csv", onAxis(399, 62, 100, 140)))
	s.agreesWithAnalyzeOn("lot", "--interpolate", "lot.csv")
}

func TestALotIsPostedAndShownAsTheAPIDescribes(t *testing.T) {
	t.Parallel()
	s := newStudy(t, lotsOfAFile)
	worker := s.serve()
	fits := schemaOf(t, worker)
	scans := s.scansOf("bad", 0, 3)

	route := "/api/v1/studies/" + s.name + "/populations/lot/observations?run=bad&wait=0.1"
	early := worker.expect(http.StatusOK, "POST", route, string(scans[0].Value))
	same(t, []any{early["current"], early["stop"], early["fate"]}, []any{false, false, nil})
	out, _ := s.run(0, "send", "--run", "early", "--wait", "100ms", s.write("lot.csv", s.csv(s.scansOf("early", 0, 40))))
	contains(t, out, "waits for its reference")

	id := s.useReference(0)
	same(t, s.post(worker, s.record("short", "lot", "x", []float64{1, 2}))["reason"], "wrong_length")
	s.post(worker, scans[1])
	same(t, s.post(worker, s.record("bad", "lot", "wild", noise()))["fate"], "used")
	s.produce(s.scansOf("bad", 2, 40)...)
	same(t, s.resultOf("bad")["refused_scans"], []any{"wild"})

	run := worker.expect(http.StatusOK, "GET", s.route("bad", ""), "")
	same(t, run["reference_id"], id)
	fits("Run", run)
	fits("Result", worker.expect(http.StatusOK, "GET", s.route("bad", "/result"), ""))
	fits("Result", parse(must(os.ReadFile(filepath.Join(s.dir, "good.json")))))
}

func TestALotHasNoModelToAskRetrainOrPromote(t *testing.T) {
	t.Parallel()
	s := newStudy(t, lotsOfAFile+", query_wait: 1s")
	s.useReference(0)
	worker := s.serve()
	s.produce(s.scansOf("ended", 0, 40)...)
	s.produce(s.scansOf("open", 0, 2)...)

	for _, lot := range []string{"ended", "open", "unknown"} {
		s.produce(s.retarget("queries", s.scansOf(lot, 50, 51))...)
		for _, args := range [][]string{{"retrain"}, {"promote", "--model", "good.json"}} {
			command := s.start(slices.Concat(args, []string{"-c", "config.yaml", "--run", lot})...)
			if command.wait() == 0 {
				t.Errorf("%s of the lot %s has succeeded", args[0], lot)
			}
			contains(t, command.log.String(), "makes no model", "reference_file")
		}
	}
	worker.awaitMetric(3, "rejected_total", "no_model")

	s.produce(s.scansOf("open", 2, 40)...)
	agree(t, s.revisedEvents("open", 0), s.analyze("open", s.scansOf("open", 0, 40)))
}

func TestLotsWaitWhileAPromotedReferenceCannotBeUsed(t *testing.T) {
	t.Parallel()
	p := newPlant(t)
	s := p.lots
	worker := s.serve()
	promote := func(file string) { s.run(0, "promote", "--study", p.good.name, "--model", file) }
	lab := newStudy(t, goodMaterial)
	first, second := lab.saveReference(0, s.dir), lab.saveReference(100, s.dir)

	promote(first + ".json")
	s.produce(s.scansOf("one", 0, 40)...)
	same(t, s.resultOf("one")["model_id"], first)

	// This model answers queries, but does not say how its scans vary.
	model := parse(must(os.ReadFile(filepath.Join(s.dir, second+".json"))))["model"].(event)
	delete(model, "spread")
	promote(s.write("unusable.json", string(must(json.Marshal(model)))))
	s.produce(s.scansOf("two", 0, 40)...)
	await(t, "the lot to wait", func() bool { return worker.metric("held_up_seconds", s.name+`"`, "waiting") > 0 })

	promote(second + ".json")
	same(t, s.resultOf("two")["model_id"], second)

	// A reset leaves no reference at all.
	s.run(0, "reset", "--study", p.good.name)
	same(t, worker.expect(http.StatusOK, "POST", "/api/v1/studies/"+s.name+"/populations/lot/observations?run=three&wait=1",
		string(s.scansOf("three", 0, 1)[0].Value))["current"], false)
	promote(first + ".json")
	s.produce(s.scansOf("three", 1, 40)...)
	same(t, s.resultOf("three")["model_id"], first)
}

func TestAReferenceFileIsReadAgainThoughItsSizeAndTimeAreTheSame(t *testing.T) {
	t.Parallel()
	s := newStudy(t, lotsOfAFile)
	lab := newStudy(t, goodMaterial)
	s.serve()

	made := must(os.Stat(s.dir)).ModTime()
	for i := range 2 {
		id := lab.saveReference(100*i, lab.dir)
		text := string(must(os.ReadFile(filepath.Join(lab.dir, id+".json"))))
		path := filepath.Join(s.dir, s.write("new.json", fmt.Sprintf("%-200000s", text)))
		check(t, os.Chtimes(path, made, made))
		check(t, os.Rename(path, filepath.Join(s.dir, "good.json")))

		s.produce(s.scansOf(id, 0, 40)...)
		same(t, s.resultOf(id)["model_id"], id)
	}
}

func TestAnAbandonedLotExpiresAndIsNotReleased(t *testing.T) {
	t.Parallel()
	s := newStudy(t, lotsOfAFile+", expire_after: 1s")
	id := s.useReference(0)
	worker := s.serve()

	s.produce(s.scansOf("lot", 0, 2)...)
	result := s.resultOf("lot")
	same(t, []any{result["outcome"], result["verdict"], result["model_id"]}, []any{"expired", nil, id})
	same(t, worker.metric("verdicts"), 0.0)

	_, refusal := s.run(2, "runs", "--verdict", "differ")
	contains(t, refusal, "want one of [conforms differs undecided]")
	table, _ := s.run(0, "runs")
	contains(t, table, ",expired,,", "is not released.\",,,"+id)
}

func TestLotsComeBackFromAnIndexAndAfterTheEmbeddedBrokersRetention(t *testing.T) {
	t.Parallel()
	s := embedded(t, lotsOfAFile).withRetention("size: 1MB", lotsOfAFile)
	first := s.useReference(0)
	worker := s.serve()
	s.produce(slices.Concat(s.scansOf("bad", 0, 40), s.scansOf("open", 0, 2))...)
	worker.awaitMetric(2, "observations_collected")

	second := s.useReference(100)
	s.produce(s.scansOf("later", 0, 2)...)
	worker.awaitMetric(4, "observations_collected")
	table, _ := s.run(0, "runs")

	s.growJournalToAnIndex("lot")
	check(t, os.Remove(filepath.Join(s.dir, "good.json")))
	for _, end := range []func(*process){(*process).kill, (*process).stop} {
		end(worker)
		worker = s.serve() // which compacts the journal
		again, _ := s.run(0, "runs")
		same(t, again, table)
	}
	if worker.metric("verdict_age_seconds", "differs") < 0 || strings.Contains(worker.log.String(), "index was out of date") {
		t.Error("the verdict's age or the index has been lost")
	}

	s.client = s.connect()
	s.produce(slices.Concat(s.scansOf("open", 2, 40), s.scansOf("later", 2, 40))...)
	same(t, []any{s.resultOf("open")["model_id"], s.resultOf("later")["model_id"]}, []any{first, second})
	s.run(0, "revise", "--run", "bad", "--without", "lot:B0")
	same(t, ofType("result", s.revisedEvents("bad", 1))[0]["model_id"], first)
}

func TestUnderAMemoryCapLotsAreChargedForThemselvesAndNotForTheirReference(t *testing.T) {
	t.Parallel()
	const variables, lots = 10_000, 20 // a lot takes 80 KB, and the reference 1.6 MB
	random := rand.New(rand.NewPCG(1, 1))
	draw := func() (values []int) {
		for range variables {
			values = append(values, random.IntN(10))
		}
		return values
	}
	s := newStudy(t, lotsOfAFile)
	s.head += "\nlimits: {max_held_mib: 1}"
	s.configure(lotsOfAFile)

	var rows strings.Builder
	for range 19 {
		fmt.Fprintln(&rows, strings.Trim(string(must(json.Marshal(draw()))), "[]"))
	}
	lab := newStudy(t, "procedure: conformity, max_observations: 19, populations: [{name: A}]")
	lab.run(0, "analyze", lab.write("good.csv", rows.String()), "--header", "no", "--variables-in", "columns",
		"--save-model", filepath.Join(s.dir, "good.json"))
	worker := s.serve()
	scan := func(lot int) *kgo.Record {
		return &kgo.Record{Topic: s.topic("lot"), Key: fmt.Append(nil, lot), Value: must(json.Marshal(draw()))}
	}

	open := 0
	for open < lots && s.post(worker, scan(open))["fate"] == "used" {
		open++
	}
	if open < 10 || open > 14 {
		t.Fatalf("%d lots have found room, want about 12", open)
	}

	// Those that are open can end, which makes room for the one that was rejected.
	for _, lot := range []int{0, 1, open} {
		for reply := (event{}); reply["stop"] != true; {
			if reply = s.post(worker, scan(lot)); reply["fate"] != "used" {
				t.Fatalf("a scan of lot %d gets %v", lot, reply)
			}
		}
	}
	same(t, worker.metric("rejected_total", "held_memory"), 1.0)
}
