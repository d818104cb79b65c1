//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/procedures"
)

var lotCount = flag.Int("lots", 60, "how many lots go through kills and a new reference")

const (
	goodMaterial = "procedure: conformity, pilot: 59, max_observations: 59, populations: [{name: A}]"
	lotRelease   = "procedure: lot-release, runs: by-key, partitions: 2, populations: [{name: lot}]"
	mostScans    = 40 // that a lot takes
)

// plant is a study of good material, and one of lots that takes its reference from that.
type plant struct {
	lots, good *study
}

func newPlant(t *testing.T) plant {
	p := plant{lots: newStudy(t, goodMaterial), good: newStudy(t, goodMaterial)}
	p.good.dir = p.lots.dir
	p.lots.write("config.yaml", fmt.Sprintf("%s\nhttp: {listen: ${LISTEN}}\nstudies: [{name: %s, %s}, {name: %s, reference_study: %[2]s, %[5]s}]\n",
		p.lots.head, p.good.name, goodMaterial, p.lots.name, lotRelease))
	return p
}

// makeReference measures good material, saves the study's nth model as ID.json, and returns that id.
func (p plant) makeReference(nth int) string {
	p.good.produce(p.good.observations("default", "A", 100*nth, 100*nth+59)...)
	result := ofType("result", p.good.events(nth, "result"))[nth-1]
	id := result["model_id"].(string)
	p.lots.write(id+".json", string(must(json.Marshal(result))))
	return id
}

// saveReference analyzes a study's good material from so many scans on, saves the result in a folder as ID.json,
// and returns that id.
func (s *study) saveReference(from int, dir string) string {
	result := ofType("result", s.analyze("default", s.observations("default", "A", from, from+59)))[0]
	id := result["model_id"].(string)
	check(s.t, os.WriteFile(filepath.Join(dir, id+".json"), must(json.Marshal(result)), 0o600))
	return id
}

// lotKey makes every third lot a bad one.
func lotKey(i int) string { return fmt.Sprint([]string{"good-", "good-", "bad-"}[i%3], i) }

// scansOf returns scans [from, to) of a lot. One whose key begins with "bad" is far from the good material.
func (s *study) scansOf(lot string, from, to int) []*kgo.Record {
	material := "A"
	if strings.HasPrefix(lot, "bad") {
		material = "B"
	}
	return s.retarget("lot", s.observations(lot, material, from, to))
}

func (p plant) resultsByLot(n int) map[any]event {
	results := map[any]event{}
	for _, result := range ofType("result", p.lots.events(n, "result")) {
		results[result["run"]] = result
	}
	return results
}

// referencesStored counts, for each partition of the journal, the references that were written to it.
func (s *study) referencesStored() map[int32]int {
	stored := map[int32]int{}
	for _, record := range s.read("journal", 1) {
		if bytes.HasPrefix(record.Key, []byte("reference/0/0/0/")) && record.Value != nil {
			stored[record.Partition]++
		}
	}
	return stored
}

func TestALotKeepsTheReferenceWithWhichItBegan(t *testing.T) {
	t.Parallel()
	p := newPlant(t)
	s := p.lots
	worker := s.serve()

	s.produce(s.scansOf("early", 0, 2)...)
	await(t, "the lot to wait", func() bool { return worker.metric("held_up_seconds", s.name+`"`, "waiting") > 0 })
	first := p.makeReference(1)
	worker.awaitMetric(2, "observations_collected", s.name+`"`)

	s.run(0, "retrain", "--study", p.good.name)
	second := p.makeReference(2)
	s.produce(s.scansOf("bad-late", 0, 2)...)
	worker.awaitMetric(4, "observations_collected", s.name+`"`)
	worker.kill()

	worker = s.start("serve", "-c", "config.yaml", "--study", s.name)
	worker.awaitReady()
	s.produce(slices.Concat(s.scansOf("early", 2, 40), s.scansOf("bad-late", 2, 40))...)
	results := p.resultsByLot(2)
	same(t, []any{results["early"]["model_id"], results["early"]["verdict"]}, []any{first, "conforms"})
	same(t, []any{results["bad-late"]["model_id"], results["bad-late"]["verdict"]}, []any{second, "differs"})

	worker.awaitMetric(1, "verdicts", "differs")
	worker.awaitMetric(1, "verdicts_total", "differs")
	listed := worker.expect(http.StatusOK, "GET", "/api/v1/studies/"+s.name+"/runs?verdict=differs", "")["runs"].([]any)
	same(t, []any{len(listed), listed[0].(event)["distance"]}, []any{1, results["bad-late"]["distance"]})

	// A revision and an export go by the lot's own reference too.
	s.run(0, "revise", "--study", s.name, "--run", "early", "--without", "lot:A0")
	want := s.analyze("early", s.scansOf("early", 1, 40), "--study", s.name, "--reference", first+".json")
	agree(t, lastAttempt(s.events(3, "result"), "early"), want)
	exported, _ := s.run(0, "export", "--study", s.name, "--run", "early")
	same(t, float64(strings.Count(exported, "\n")-1), ofType("stop", want)[0]["count"])
}

func TestLotsWaitForAReferenceFileThatCanBeUsed(t *testing.T) {
	t.Parallel()
	lab := newStudy(t, goodMaterial)
	saved := func(from int) (string, any) {
		result := ofType("result", lab.analyze("default", lab.observations("default", "A", from, from+59)))[0]
		return string(must(json.Marshal(result))), result["model_id"]
	}
	s := newStudy(t, strings.Replace(lotRelease, "partitions: 2", "partitions: 1", 1)+", reference_file: good.json, retain: 1s")
	worker := s.serve()
	s.produce(s.scansOf("one", 0, 40)...)

	text, id := saved(0)
	s.write("good.json", text[:len(text)/2])
	await(t, "the file to be refused", func() bool { return worker.metric("held_up_seconds", "setup") > 0 })
	s.write("good.json", text)
	same(t, ofType("result", s.events(1, "result"))[0]["model_id"], id)
	worker.awaitMetric(1, "runs_removed_total")

	// The first reference goes once no lot names it, and comes back when one does.
	other, otherID := saved(100)
	for i, next := range []struct {
		text string
		id   any
	}{{other, otherID}, {text, id}} {
		s.write("good.json", next.text)
		lot := fmt.Sprint("lot-", i)
		s.produce(s.scansOf(lot, 0, 2)...)
		worker.awaitMetric(2, "observations_collected")
		worker.stop()

		worker = s.serve()
		s.produce(s.scansOf(lot, 2, 40)...)
		same(t, ofType("result", s.events(2+i, "result"))[1+i]["model_id"], next.id)
		worker.awaitMetric(1, "runs_removed_total")
	}
	same(t, s.referencesStored(), map[int32]int{0: 3})
}

// lotJudge works out lots' events in this process, which is far quicker than the command analyze.
type lotJudge struct {
	*study     // whose folder has each reference as ID.json
	references map[any]*procedures.LotReference
}

func newLotJudge(s *study) lotJudge {
	return lotJudge{study: s, references: map[any]*procedures.LotReference{}}
}

// eventsOf is for a study whose settings are those of lotRelease.
func (j lotJudge) eventsOf(lot string, referenceID any, scans []*kgo.Record) (events []event) {
	if j.references[referenceID] == nil {
		text := must(os.ReadFile(filepath.Join(j.dir, fmt.Sprint(referenceID, ".json"))))
		j.references[referenceID] = must(procedures.NewLotReference(must(procedures.ParseModel(text))))
	}
	run := must(procedures.NewRun(procedures.Study{
		Name: j.name, Procedure: procedures.LotRelease, Populations: []procedures.Population{{Name: "lot"}},
		Reference: j.references[referenceID],
	}, lot))

	for i := 0; i < len(scans) && run.Result() == nil; i++ {
		scan := procedures.Observation{Population: "lot"}
		check(j.t, json.Unmarshal(scans[i].Value, &scan))
		_, answered, err := run.Observe(scan)
		check(j.t, err)
		for _, e := range answered {
			events = append(events, parse(must(json.Marshal(e))))
		}
	}
	return events
}

// awaitLots waits until so many lots have ended. It gives up only if they stop ending.
func (s *study) awaitLots(worker *process, n int) {
	for ended := 0; ended < n; {
		before := ended
		await(s.t, fmt.Sprint("more than ", before, " lots to end"), func() bool {
			if status, text := worker.get("/api/v1/studies/" + s.name + "/runs?outcome=complete&limit=1"); status == http.StatusOK {
				ended = int(parse([]byte(text))["total"].(float64))
			}
			return ended > before
		})
	}
}

// The long form is -lots 10000.
func TestLotsEndAsAnalyzeDoesThroughKillsAndANewReference(t *testing.T) {
	t.Parallel()
	const portions = 6
	p := newPlant(t)
	s := p.lots
	workers := []*process{s.serve(), s.serve()}
	first, second := p.makeReference(1), ""

	// Each portion ends the lots that the last one began, and begins others.
	firstOf := func(portion int) int { return portion * *lotCount / portions }
	send := func(portion, from, to int) {
		const lotsAtOnce = 100
		var records []*kgo.Record
		for i := firstOf(portion); i < firstOf(portion+1); i++ {
			records = append(records, s.scansOf(lotKey(i), from, to)...)
			if i%lotsAtOnce == 0 {
				s.produce(records...)
				records = nil
			}
		}
		s.produce(records...)
	}
	for portion := range portions {
		if portion == portions/2 {
			s.awaitLots(workers[0], firstOf(portion-1))
			s.run(0, "retrain", "--study", p.good.name)
			second = p.makeReference(2)
		}
		if portion > 0 {
			send(portion-1, 2, mostScans)
		}
		send(portion, 0, 2)
		workers[portion%2].kill()
		workers[portion%2] = s.serve()
	}
	send(portions-1, 2, mostScans)
	s.awaitLots(workers[0], *lotCount)

	byLot := map[any][]event{}
	for _, e := range s.events(*lotCount, "result") {
		byLot[e["run"]] = append(byLot[e["run"]], e)
	}

	const analyzed = 10 // by the command itself
	judge := newLotJudge(s)
	verdicts := map[any]int{}
	for i := 0; i < *lotCount && !t.Failed(); i++ {
		lot := lotKey(i)
		result := ofType("result", byLot[lot])[0]
		verdicts[result["verdict"]]++

		// The lots of the portion just before the new reference may have begun on either.
		id := result["model_id"]
		if i < firstOf(portions/2-1) {
			id = first
		} else if i >= firstOf(portions/2) {
			id = second
		}

		scans := s.scansOf(lot, 0, mostScans)
		agree(t, byLot[lot], judge.eventsOf(lot, id, scans))
		if i%max(1, *lotCount/analyzed) == 0 {
			agree(t, byLot[lot], s.analyze(lot, scans, "--study", s.name, "--reference", fmt.Sprint(id, ".json")))
		}
	}
	same(t, s.referencesStored(), map[int32]int{0: 2, 1: 2})
	t.Logf("the verdicts: %v", verdicts)
}
