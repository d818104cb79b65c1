//go:build unix

package e2e

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// These tests have retraining, promotion and the monitor meet the features that TestFeaturesCrossed cannot draw.

func TestARunThatAnEarlierReleaseFinishedCanBeRetrained(t *testing.T) {
	t.Parallel()
	_, revised := revisedSettings()
	for _, c := range []struct{ archive, settings, run string }{
		{"testdata/format-1.zip", storedStudy, "done"},
		{"testdata/format-2.zip", storedStudy, "done"},
		{revisedArchive, revised, "earlier"}, // which was made under other settings
	} {
		t.Run(c.archive, func(t *testing.T) {
			s := named(embedded(t, c.settings), "stored", c.settings)
			archive := must(zip.OpenReader(c.archive))
			defer archive.Close()
			check(t, os.CopyFS(s.dir, archive))

			// The command is the first of this release to write to the journal.
			s.run(0, "retrain", "--run", c.run)
			worker := s.serve()
			old := s.answerTo(c.run, 1000)["model_id"]
			fresh := s.train(c.run, 100, 2)["model_id"]
			same(t, s.answerTo(c.run, 1001)["model_id"], fresh)

			worker.expect(http.StatusOK, "POST", s.route(c.run, "/promote"), fmt.Sprintf(`{"model_id": %q}`, old))
			worker.stop()
			worker = s.serve()
			same(t, s.answerTo(c.run, 1002)["model_id"], old)
			same(t, s.modelsOf(worker, c.run), []string{fmt.Sprint(old, " serving"), fmt.Sprint(fresh, " retired")})
			same(t, s.post(worker, s.observations(c.run, "A", 500, 501)[0])["audited"], true)
		})
	}
}

func TestARunThatAnEarlierReleaseFinishedCanBeGivenASavedModel(t *testing.T) {
	t.Parallel()
	s := fixed(embedded(t, storedStudy))
	archive := must(zip.OpenReader("testdata/format-1.zip"))
	defer archive.Close()
	check(t, os.CopyFS(s.dir, archive))

	saved := s.saveModel("lab", s.both("lab", 0, 60))
	s.run(0, "promote", "--run", "done", "--model", "saved.json")
	s.run(0, "promote", "--run", "sampling", "--model", "model.json") // that release's own file, for a run that is open
	worker := s.serve()
	same(t, s.answerTo("done", 1000)["model_id"], saved)
	old := s.answerTo("sampling", 1000)["model_id"]
	same(t, s.modelsOf(worker, "done"), []string{fmt.Sprint(old, " retired"), fmt.Sprint(saved, " serving")})

	// That release has audited B without naming the model. That audit stays the old model's, and a new one is of the saved model.
	s.post(worker, s.observations("done", "A", 500, 501)[0])
	listed := worker.expect(http.StatusOK, "GET", s.route("done", "/models"), "")["models"].([]any)
	var checked []any
	for _, audit := range listed[0].(event)["audits"].([]any) {
		checked = append(checked, audit.(event)["checked"])
	}
	same(t, checked, []any{50.0})
	same(t, listed[1].(event)["audits"].([]any)[0].(event)["checked"], 1.0)
}

// saveModel writes the result of some records to saved.json, and returns the id of its model.
func (s *study) saveModel(run string, records []*kgo.Record) any {
	result := ofType("result", s.analyze(run, records))[0]
	s.write("saved.json", string(must(json.Marshal(result))))
	return result["model_id"]
}

// narrowed cuts records down to their first so many values.
func narrowed(records []*kgo.Record, dimension int) []*kgo.Record {
	for _, record := range records {
		setField(record, "values", valuesOf[float64](record)[:dimension])
	}
	return records
}

func TestRetrainingUnderSettingsThatTheOldModelDoesNotFit(t *testing.T) {
	t.Parallel()
	const start = "procedure: distance-classifier, delta: 10, pilot: 8, promote: manual"
	for name, c := range map[string]struct {
		settings    string
		populations []string
		dimension   int
	}{
		"fewer variables": {start + twoPopulations, []string{"A", "B"}, 40},
		"other classes":   {start + ", populations: [{name: C}, {name: B}, {name: A}]", []string{"A", "B", "C"}, 60},
		"one class":       {monitored + ", promote: manual", []string{"A"}, 60},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStudy(t, classifier)
			worker := s.serve()
			old := s.train("default", 0, 1)["model_id"]
			measure := func(from, to int) {
				for _, population := range c.populations {
					s.produce(narrowed(s.observations("default", population, from, to), c.dimension)...)
				}
			}

			s.configure(c.settings + ", dimension: " + fmt.Sprint(c.dimension))
			s.run(0, "retrain")
			worker.kill()
			worker = s.serve()
			same(t, s.answerTo("default", 1000)["model_id"], old)

			measure(100, 200)
			fresh := ofType("result", s.events(2, "result"))[1]["model_id"]
			measure(200, 210)
			worker.awaitMetric(0, "lag_records")
			same(t, s.answerTo("default", 1001)["model_id"], old)
			s.run(0, "send", "--queries", s.write("queries.csv", s.csv(s.both("default", 0, 1))))

			s.run(0, "promote")
			s.produce(narrowed(s.queries(1002, 1003), c.dimension)...)
			same(t, s.predictions(5)[4]["model_id"], fresh)
			same(t, []any{worker.metric("faults_total"), len(s.read("rejected", 0))}, []any{0.0, 0})
		})
	}
}

func TestSendWaitsForTheAnswersOfAModelThatItsAttemptHasNotMade(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.serve()
	s.train("default", 0, 1)
	s.run(0, "retrain")

	// The model's variables have no names, and the file's have.
	_, notes := s.run(0, "send", "--queries", spectra(t, "B", 400))
	if strings.Contains(notes, "no model") {
		t.Error(notes)
	}
	same(t, len(s.read("predictions", 0)), 60)
}

func TestEachRevisionTakesBackTheModelOfTheLast(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier+", promote: manual")
	s.serve()
	s.train("default", 0, 1)
	s.run(0, "retrain")
	s.train("default", 100, 2)
	s.run(0, "promote")

	s.run(0, "revise") // which makes the same model again
	s.run(0, "revise", "--without", "A:A101")
	mended := ofType("result", s.events(4, "result"))[3]["model_id"]
	same(t, s.answerTo("default", 1000)["model_id"], mended)
}

func TestARunWithOnlyASavedModelCanBeReadAndRevised(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier+keyedSettings+", expire_after: 1s")
	worker := s.serve()
	saved := s.saveModel("lab", s.both("lab", 0, 60))
	s.run(0, "promote", "--run", "plant", "--model", "saved.json")

	table, _ := s.run(0, "runs")
	contains(t, table, "plant")
	worker.expect(http.StatusOK, "GET", s.route("plant", "/observations"), "")
	s.run(0, "revise", "--open")
	same(t, s.answerTo("plant", 1000)["model_id"], saved)

	s.produce(s.both("plant", 0, 60)...)
	agree(t, lastAttemptWithout("model", s.events(2, "model"), "plant"), s.analyze("plant", s.both("plant", 0, 60)))
}

func TestARetrainingThatExpiresLeavesItsModelUntilTheRunIsRemoved(t *testing.T) {
	t.Parallel()
	s := newStudy(t, monitored+", runs: by-key, partitions: 1, query_wait: 1s, expire_after: 1s")
	worker := s.serve()
	s.produce(s.observations("lot", "A", 0, 59)...)
	old := ofType("result", s.events(1, "result"))[0]["model_id"]

	s.run(0, "retrain", "--run", "lot")
	same(t, ofType("result", s.events(2, "result"))[1]["outcome"], "expired")
	s.produce(s.feedOf("lot", 20, 40)...)
	answers, _ := s.judgeFeed("lot")
	same(t, modelsNamedBy(answers), []any{old})
	worker.awaitMetric(1, "alarms")
	worker.stop()

	s.configure(monitored + ", runs: by-key, partitions: 1, query_wait: 1s, retain: 1s")
	worker = s.serve()
	worker.awaitMetric(1, "runs_removed_total")
	worker.awaitMetric(0, "alarms")
	s.produce(s.feedOf("lot", 40, 41)...)
	same(t, header(s.read("rejected", 1)[0], "reason"), "no_model")
	await(t, "the journal to have nothing of the run", func() bool { return len(s.journaledOf("lot")) == 0 })
}

// journaledOf returns the keys of a run's entries that have not been deleted.
func (s *study) journaledOf(run string) (keys []string) {
	for _, record := range s.read("journal", 1) {
		key := string(record.Key)
		keys = slices.DeleteFunc(keys, func(known string) bool { return known == key })
		if record.Value != nil && strings.HasSuffix(key, "/"+run) {
			keys = append(keys, key)
		}
	}
	return keys
}

func TestModelsAndCountsComeBackFromAnIndexAndAfterCompaction(t *testing.T) {
	t.Parallel()
	settings := monitored + ", runs: by-key, partitions: 1"
	s, cluster := alone(t, settings)
	s.createTopic("journal", 1, "cleanup.policy", "compact", "segment.ms", "1000", "min.cleanable.dirty.ratio", "0.01")
	worker := s.serve()

	// The first of four models is dropped, and the count is left at 4.
	var ids []string
	for i := range 4 {
		if i > 0 {
			s.run(0, "retrain", "--run", "lot")
		}
		s.produce(s.observations("lot", "A", 100*i, 100*i+59)...)
		ids = append(ids, ofType("result", s.events(i+1, "result"))[i]["model_id"].(string))
	}
	s.run(0, "retrain", "--run", "lot")
	s.produce(s.feedOf("lot", 0, 27)...)
	s.read("predictions", 27)
	listed := s.modelsOf(worker, "lot")

	restart := func() {
		worker.stop()
		worker = s.serve()
		same(t, s.modelsOf(worker, "lot"), listed)
	}
	restart() // a clean stop stores the count, and so the index has it
	s.growJournalToAnIndex("A")
	restart()
	s.produce(s.feedOf("lot", 27, 35)...)
	worker.awaitMetric(1, "alarms")

	await(t, "the journal to be compacted", func() bool {
		s.produce(&kgo.Record{Topic: s.topic("A"), Value: []byte("no key")}) // Apache Kafka compacts only what lies behind a write
		return cluster.Compact(t.Context()) && (&load{study: s}).wasCompacted()
	})
	restart()
	s.produce(s.feedOf("lot", 35, 55)...)
	_, turns := s.judgeFeed("lot")
	same(t, turns, 2)

	s.run(0, "promote", "--run", "lot", "--id", ids[1])
	same(t, s.answerTo("lot", 1000)["model_id"], ids[1])
}

// growJournalToAnIndex has a worker reject records until a checkpoint names an index that is newer than this call.
func (s *study) growJournalToAnIndex(population string) {
	from := s.ends(s.topic("journal"))[0]
	await(s.t, "a checkpoint that names a new index", func() bool {
		for range 20 {
			s.produce(&kgo.Record{Topic: s.topic(population), Value: bytes.Repeat([]byte("no key "), 1000)})
		}

		records := s.read("journal", 1)
		isNewIndex := func(r *kgo.Record) bool {
			return r.Offset >= from && bytes.HasPrefix(r.Key, []byte("index/")) && r.Value != nil
		}
		index := slices.IndexFunc(records, isNewIndex)
		namesIndex := func(r *kgo.Record) bool { return bytes.Contains(r.Value, []byte(`"index":{`)) }
		return index >= 0 && slices.ContainsFunc(records[index:], namesIndex)
	})
}
