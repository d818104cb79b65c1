//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

var lotCount = flag.Int("lots", 60, "how many lots go through kills and a new reference")

const (
	goodMaterial = "procedure: conformity, pilot: 59, max_observations: 59, populations: [{name: A}]"
	lotRelease   = "procedure: lot-release, runs: by-key, partitions: 2, populations: [{name: lot}]"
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

// The long form is -lots 10000.
func TestLotsEndAsAnalyzeDoesThroughKillsAndANewReference(t *testing.T) {
	t.Parallel()
	const portions, scans = 6, 40
	p := newPlant(t)
	s := p.lots
	workers := []*process{s.serve(), s.serve()}
	p.makeReference(1)

	keyOf := func(i int) string { return fmt.Sprint([]string{"good-", "good-", "bad-"}[i%3], i) }
	each := *lotCount / portions
	var rest []*kgo.Record // of the lots that the last portion left open
	for portion := range portions {
		if portion == portions/2 {
			s.events((portion-1)*each, "result")
			s.run(0, "retrain", "--study", p.good.name)
			p.makeReference(2)
		}

		s.produce(rest...)
		rest = nil
		var begun []*kgo.Record
		for i := portion * each; i < (portion+1)*each; i++ {
			begun = append(begun, s.scansOf(keyOf(i), 0, 2)...)
			rest = append(rest, s.scansOf(keyOf(i), 2, scans)...)
		}
		s.produce(begun...)
		workers[portion%2].kill()
		workers[portion%2] = s.serve()
	}
	s.produce(rest...)

	byLot := map[any][]event{}
	for _, e := range s.events(portions*each, "result") {
		byLot[e["run"]] = append(byLot[e["run"]], e)
	}
	named := map[any]int{}
	for i := range portions * each {
		lot := keyOf(i)
		id := ofType("result", byLot[lot])[0]["model_id"]
		named[id]++
		agree(t, byLot[lot], s.analyze(lot, s.scansOf(lot, 0, scans), "--study", s.name, "--reference", fmt.Sprint(id, ".json")))
	}
	same(t, len(named), 2)
	same(t, s.referencesStored(), map[int32]int{0: 2, 1: 2})
}
