//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

const (
	nestedClassifier = classifier + ", groups: nested, group_size: 2"
	pairedTest       = "procedure: mean-test, method: calibrated, delta: 4, groups: paired, group_size: 2" + twoPopulations
)

// lastResult returns the result among a run's events, which must be complete.
func lastResult(t *testing.T, events []event) event {
	t.Helper()
	results := ofType("result", events)
	result := results[len(results)-1]
	if result["outcome"] != "complete" {
		t.Fatalf("the run ends %v: %v", result["outcome"], result["summary"])
	}
	return result
}

// exported returns the events that analyze gives on a run's export, and that file.
func (t tray) exported() (events []event, file string) {
	file, _ = t.run(0, "export", "--run", t.key)
	out, _ := t.run(0, "analyze", t.write("exported.csv", file), "--group", "group", "--json", "--run", t.key)
	return parseLines(out), file
}

// awaitUnfilled waits until the groups of each population that are not full have so many scans together.
func (t tray) awaitUnfilled(worker *process, scans int) {
	await(t.t, fmt.Sprint(scans, " scans in unfilled groups"), func() bool {
		if status, _ := worker.get(t.runPath(t.key)); status != http.StatusOK {
			return false
		}
		populations := t.shown(worker, t.key).Populations
		return populations[0].Groups.UnfilledScans == scans && populations[1].Groups.UnfilledScans == scans
	})
}

// Kafka keeps no order between partitions. So a single run's first passes go through both, and the pass that
// fills the groups, and so gives them their order, goes through one.
func TestATrayThroughTwoPartitionsAndTwoKillsAgreesWithAnalyze(t *testing.T) {
	t.Parallel()
	const groups = 80
	for name, settings := range map[string]string{
		"nested":     classifier + ", groups: nested",
		"calibrated": "procedure: distance-classifier, method: calibrated, unsure: 0.1, groups: nested" + twoPopulations,
		"paired":     "procedure: mean-test, method: calibrated, delta: 4, groups: paired" + twoPopulations,
		"selection":  "procedure: variable-selection, method: calibrated, delta: 1, groups: paired" + twoPopulations,
	} {
		for key, layout := range map[string]string{"default": "", "lot": ", runs: by-key, partitions: 2"} {
			t.Run(name+"/"+key, func(t *testing.T) {
				t.Parallel()
				s := newStudy(t, settings+", group_size: 3"+layout)
				tray := tray{study: s, key: key, paired: strings.Contains(settings, "paired")}
				early := tray.passes(groups, 0, 2)
				late := tray.passes(groups, 2, 4)
				if layout == "" {
					s.spreadOverTwoPartitions(early)
				}

				worker := s.serve()
				s.produce(early[:2*groups]...)
				tray.awaitUnfilled(worker, groups)
				s.produce(early[2*groups:]...)
				worker.kill()

				worker = s.serve()
				tray.awaitUnfilled(worker, 2*groups)
				s.produce(late[:12]...)
				worker.awaitMetric(12, "observations_collected")
				s.produce(late[12:24]...)
				worker.kill()

				s.serve()
				s.produce(late[24:]...)
				events := s.events(1, "result")
				agree(t, events, s.analyze(key, slices.Concat(early, late)))
				same(t, lastResult(t, events)["unit"], "groups")
				for _, e := range slices.Concat(ofType("plan", events), ofType("stop", events)) {
					same(t, e["unit"], "groups")
				}

				again, _ := tray.exported()
				agree(t, events, again)
			})
		}
	}
}

// spreadOverTwoPartitions makes the topics of A and B, and deals records out to their partitions at random.
// Any other record that the study produces goes to the first.
func (s *study) spreadOverTwoPartitions(records []*kgo.Record) {
	s.createTopic("A", 2)
	s.createTopic("B", 2)
	s.client = s.connect(kgo.RecordPartitioner(kgo.ManualPartitioner()))
	random := rand.New(rand.NewPCG(1, 2))
	for _, record := range records {
		record.Partition = random.Int32N(2)
	}
}

func TestGroupsStayWholeInWhateverOrderThePartitionsAreRead(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: mean-test, delta: 1000, pilot: 30, groups: nested, group_size: 3"+twoPopulations)
	tray := tray{study: s, key: "default"}
	scans := tray.passes(30, 0, 3)
	s.spreadOverTwoPartitions(scans)
	s.produce(scans...)

	worker := s.serve()
	events := s.events(1, "result")
	// The statistic, unlike its threshold, does not depend on the order of the groups.
	same(t, lastResult(t, events)["statistic"].(float64), lastResult(t, s.analyze("default", scans))["statistic"])
	again, _ := tray.exported()
	agree(t, events, again)
	if strings.Contains(worker.log.String(), "average") {
		t.Errorf("groups need no order, but the log says:\n%s", worker.log.String())
	}
}

func TestARecordNamesItsGroupInAnyOfTheWays(t *testing.T) {
	t.Parallel()
	const settings = "procedure: distance-classifier, delta: 10, pilot: 8, groups: nested, group_size: 4, " +
		"populations: [{name: A}, {name: B, group_path: tray.sample}]"
	values := arrayOf("double")
	schemas := map[string]string{
		"1": recordSchema("id", `"string"`, "group", `["null", "string"]`, "values", values),
		"2": recordSchema("id", `"string"`, "values", values,
			"tray", `{"type": "record", "name": "Tray", "fields": [{"name": "sample", "type": "string"}]}`),
	}
	s := newStudy(t, settings)
	s.withRegistry(settings, schemas)
	worker := s.serve()
	tray := tray{study: s, key: "default"}
	const groups = 50

	// Each pass names its groups in another way, so no group is full unless all the ways agree.
	for _, record := range tray.pass(0, groups, 0) {
		if record.Topic == s.topic("B") {
			setField(record, "tray", event{"sample": fieldOf(record, "group")})
			setField(record, "group", "not where group_path points")
		}
		s.produce(record)
	}

	for _, record := range tray.pass(0, groups, 1) {
		record.Headers = []kgo.RecordHeader{{Key: "group", Value: []byte(fieldOf(record, "group"))}}
		s.produce(setField(record, "group", nil))
	}

	for _, record := range tray.pass(0, groups, 2) {
		fields := parse(record.Value)
		fields["values"] = valuesOf[float64](record)
		fields["tray"] = event{"sample": fields["group"]}
		if record.Topic == s.topic("A") {
			record.Value = framed(1, encodeAvro(schemas["1"], fields))
		} else {
			record.Value = framed(2, encodeAvro(schemas["2"], fields))
		}
		s.produce(record)
	}

	for _, record := range tray.pass(0, groups, 3) {
		path := fmt.Sprintf("/api/v1/studies/%s/populations/%s/observations?wait=0&id=%s&group=%s",
			s.name, strings.TrimPrefix(record.Topic, s.name+"."), fieldOf(record, "id"), fieldOf(record, "group"))
		body := string(must(json.Marshal(valuesOf[float64](record))))
		if status, text := worker.request(http.MethodPost, path, body); status != http.StatusOK {
			t.Fatalf("%d %s", status, text)
		}
	}

	agree(t, s.events(1, "result"), s.analyze("default", tray.passes(groups, 0, 4)))
}

func TestTheGroupInABodyOverrulesThatInTheAddress(t *testing.T) {
	t.Parallel()
	s := newStudy(t, nestedClassifier)
	worker := s.serve()
	path := "/api/v1/studies/" + s.name + "/populations/A/observations?wait=60&id=outer&group=outer"
	worker.request(http.MethodPost, path, `{"id": "inner", "group": "inner", "values": [1, 2, 3]}`)

	_, reply := worker.request(http.MethodPost, path, `[4, 5, 6]`)

	// Had the address won, the second record would have repeated the id of the first.
	same(t, fmt.Sprint(parse([]byte(reply))["groups"].(event)["unfilled"]), "[map[group:inner scans:1] map[group:outer scans:1]]")
}

func TestSendWarnsOfBatchesAndSaysWhenItSentNothing(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.serve()
	rowsOf := func(population string) string {
		text := "id,population,batch,x,y\n"
		for n := range 8 {
			text += fmt.Sprintf("r%d,%s,b%d,%d.5,0.%d\n", n, population, n/2, n*n%7, n+1)
		}
		return s.write(population+".csv", text)
	}

	_, log := s.run(3, "send", rowsOf("other"))
	contains(t, log, "no row was sent")
	_, log = s.run(3, "send", rowsOf("A"))
	contains(t, log, "warning: the column batch looks like 4 batches", "if any row could not be used, it is on")
}

func TestARecordWithNoGroupIsRejectedAndCanBeSentAgain(t *testing.T) {
	t.Parallel()
	singleAndKeyed(t, func(t *testing.T, run, layout string) {
		s := newStudy(t, nestedClassifier+layout)
		tray := tray{study: s, key: run}
		worker := s.serve()
		s.produce(tray.scan("A", 0, 0), setField(tray.scan("A", 1, 0), "group", nil))
		reply := s.post(worker, setField(tray.scan("A", 2, 0), "group", ""))
		contains(t, fmt.Sprint(reply), "fate:rejected", "reason:no_group", "?group=")

		for _, record := range s.read("rejected", 2) {
			same(t, header(record, "reason"), "no_group")
		}
		worker.awaitMetric(2, "rejected_total", "no_group")
		contains(t, fmt.Sprint(s.shown(worker, run).Rejections), "Give each record its group")

		scans := tray.passes(50, 0, 2)
		s.produce(scans...)
		agree(t, s.events(1, "result"), s.analyze(run, scans))
	})
}

func TestAReplySaysWhichGroupsAreNotFullOrHaveNoPartner(t *testing.T) {
	t.Parallel()
	s := newStudy(t, pairedTest)
	tray := tray{study: s, key: "default", paired: true}
	worker := s.serve()
	call := described(t, worker, map[string]bool{})

	const route = "/api/v1/studies/{study}/populations/{population}/observations"
	for i, step := range []struct {
		population  string
		group, pass int
		want        string // the fate, the count, the unfilled groups, and those with no partner
	}{
		{"A", 0, 0, "held 0 [map[group:subject0 scans:1]] <nil>"},
		{"A", 0, 0, "repeated 0 [map[group:subject0 scans:1]] <nil>"},
		{"A", 1, 0, "held 0 [map[group:subject0 scans:1] map[group:subject1 scans:1]] <nil>"},
		{"A", 1, 1, "used 1 [map[group:subject0 scans:1]] [subject1]"},
		{"A", 1, 2, "surplus 1 [map[group:subject0 scans:1]] [subject1]"},
		{"B", 1, 0, "held 0 [map[group:subject1 scans:1]] <nil>"},
		{"B", 1, 1, "used 1 [] <nil>"},
		{"A", 0, 1, "used 2 [] [subject0]"},
	} {
		path := "/api/v1/studies/" + s.name + "/populations/" + step.population + "/observations?wait=60"
		record := tray.scan(step.population, step.group, step.pass)
		reply := call(http.StatusOK, http.MethodPost, route, path, string(record.Value))
		groups := reply["groups"].(event)
		got := fmt.Sprintf("%v %v %v %v", reply["fate"], reply["collected"], groups["unfilled"], groups["unpaired"])
		if got != step.want || reply["unit"] != "groups" {
			t.Errorf("step %d: got %s in %v, want %s in groups", i, got, reply["unit"], step.want)
		}
	}
	worker.awaitMetric(6, "observations_total", "used")
	worker.awaitMetric(1, "observations_total", "surplus")

	s.produce(tray.passes(80, 0, 2)...)
	s.events(1, "result")
	for _, part := range []string{"", "/plan", "/result", "/observations"} {
		answer := call(http.StatusOK, http.MethodGet, "/api/v1/studies/{study}/runs/{run}"+part, s.runPath("default")+part, "")
		same(t, answer["unit"], "groups")
	}
}

func TestAPredictionHasTheGroupOfItsQuery(t *testing.T) {
	t.Parallel()
	s := newStudy(t, nestedClassifier)
	tray := tray{study: s, key: "default"}
	worker := s.serve()
	s.produce(tray.passes(50, 0, 2)...)
	s.events(1, "result")

	inHeader := setField(tray.scan("A", 101, 0), "group", nil)
	inHeader.Headers = []kgo.RecordHeader{{Key: "group", Value: []byte("header")}}
	queries := []*kgo.Record{tray.scan("A", 100, 0), inHeader, setField(tray.scan("A", 102, 0), "group", nil)}
	s.produce(s.retarget("queries", queries)...)
	body := string(must(json.Marshal(vector("q", "B", 0))))
	_, reply := worker.request(http.MethodPost, "/api/v1/studies/"+s.name+"/queries?wait=60&id=posted&group=a%2Fb", body)
	contains(t, reply, `"group":"a/b"`)

	groups := event{}
	for _, answer := range s.predictions(4) {
		groups[answer["observation"].(string)] = answer["group"]
	}
	same(t, groups, event{"A100.0": "A100", "A101.0": "header", "A102.0": nil, "posted": "a/b"})
}

func TestTheAuditChecksOneScanOfEachNewGroupThroughARestart(t *testing.T) {
	t.Parallel()
	singleAndKeyed(t, func(t *testing.T, run, layout string) {
		s := newStudy(t, nestedClassifier+", max_observations: 50"+layout)
		tray := tray{study: s, key: run}
		worker := s.serve()
		s.produce(tray.passes(50, 0, 2)...)
		lastResult(t, s.events(1, "result"))
		checked := func() int {
			tray.catchUp(worker)
			return s.shown(worker, run).Populations[0].Audit.Checked
		}
		before := checked()

		s.produce(slices.Concat(tray.pass(100, 105, 0), tray.pass(100, 105, 1))...)
		s.produce(tray.pass(0, 8, 2)...) // the model has learnt from these groups
		same(t, checked()-before, 5)

		worker.kill()
		worker = s.serve()
		s.produce(slices.Concat(tray.pass(100, 108, 2), tray.pass(0, 8, 3))...)
		same(t, checked()-before, 8)
		same(t, s.post(worker, tray.scan("A", 108, 0))["audited"], true)
		same(t, s.post(worker, tray.scan("A", 108, 1))["audited"], nil)
	})
}

func TestAStudyThatIgnoresGroupsSaysSoAndCanBeRevisedToUseThem(t *testing.T) {
	t.Parallel()
	singleAndKeyed(t, func(t *testing.T, run, layout string) {
		s := newStudy(t, classifier+layout)
		tray := tray{study: s, key: run}
		worker := s.serve()
		scans := tray.passes(50, 0, 2)
		s.produce(scans...)
		contains(t, fmt.Sprint(lastResult(t, s.events(1, "result"))["warnings"]), "groups_ignored", "set groups: nested")
		worker.awaitMetric(1, "warnings", "groups_ignored")
		tray.catchUp(worker)
		worker.stop()

		s.configure(nestedClassifier + layout)
		_, log := s.run(2, "serve")
		contains(t, log, "groups", "suffice revise")
		s.run(0, "revise", "--run", run)
		agree(t, s.revisedEvents(run, 1), s.analyze(run, scans))
	})
}

func TestALargerGroupSizeTakesUpTheSurplusScans(t *testing.T) {
	t.Parallel()
	singleAndKeyed(t, func(t *testing.T, run, layout string) {
		s := newStudy(t, nestedClassifier+layout)
		tray := tray{study: s, key: run}
		worker := s.serve()

		// The first groups have their surplus scans while the run is open, and the others after its stops.
		scans := slices.Concat(tray.passes(5, 0, 3), tray.pass(5, 50, 0), tray.pass(5, 50, 1), tray.pass(5, 50, 2))
		s.produce(scans...)
		s.events(1, "result")
		tray.catchUp(worker)
		worker.stop()

		s.configure(classifier + ", groups: nested, group_size: 3" + layout)
		out, _ := s.run(0, "revise", "--run", run)
		contains(t, out, "group_size was 2 and is now 3")
		events := s.revisedEvents(run, 1)
		agree(t, events, s.analyze(run, scans))
		again, _ := tray.exported()
		agree(t, events, again)
	})
}

func TestAWithdrawnScanIsReplacedByASurplusOneOrWaitsForAnother(t *testing.T) {
	t.Parallel()
	singleAndKeyed(t, func(t *testing.T, run, layout string) {
		s := newStudy(t, nestedClassifier+layout)
		tray := tray{study: s, key: run}
		worker := s.serve()
		scans := append(tray.passes(4, 0, 2), tray.scan("A", 1, 2))
		s.produce(scans...)
		tray.catchUp(worker)

		s.run(0, "revise", "--run", run, "--without", "A:A1.0", "--without", "A:A2.1")
		tray.catchUp(worker)
		a := s.shown(worker, run).Populations[0]
		same(t, fmt.Sprint(a.Collected, a.Groups.Unfilled), "3 [{A2 1}]")

		rest := slices.Concat([]*kgo.Record{tray.scan("A", 2, 2)}, tray.pass(4, 50, 0), tray.pass(4, 50, 1))
		s.produce(rest...)
		events := s.revisedEvents(run, 1)
		agree(t, events, s.analyze(run, without(slices.Concat(scans, rest), "id", "A1.0", "A2.1")))
		_, file := tray.exported()
		contains(t, file, "\nA1.1,A,A1,", "\nA1.2,A,A1,", "\nA2.0,A,A2,", "\nA2.2,A,A2,")
	})
}

func TestAWithdrawnGroupGoesWithAllItsScans(t *testing.T) {
	t.Parallel()
	singleAndKeyed(t, func(t *testing.T, run, layout string) {
		s := newStudy(t, pairedTest+layout)
		tray := tray{study: s, key: run, paired: true}
		worker := s.serve()
		scans := tray.passes(80, 0, 4) // the last two passes would fill a group again
		s.produce(scans...)
		s.events(1, "result")
		tray.catchUp(worker)

		s.run(0, "revise", "--run", run, "--without-group", "subject1")
		scans = without(scans, "group", "subject1")
		agree(t, s.revisedEvents(run, 1), s.analyze(run, scans))

		call := described(t, worker, map[string]bool{})
		const route = "/api/v1/studies/{study}/runs/{run}/revise"
		call(http.StatusConflict, http.MethodPost, route, s.runPath(run)+"/revise", `{"without_groups": ["subject1"]}`)
		call(http.StatusOK, http.MethodPost, route, s.runPath(run)+"/revise", `{"without_groups": ["B:subject2"]}`)
		events := s.revisedEvents(run, 2)
		agree(t, events, s.analyze(run, without(scans, "id", "B2.0", "B2.1", "B2.2", "B2.3")))
		contains(t, fmt.Sprint(lastResult(t, events)["warnings"]), "unpaired", `"subject2" of A`)
	})
}

func TestAveragingThroughSeveralPartitionsIsWarnedOfUnlessRunsAreKeyed(t *testing.T) {
	t.Parallel()
	const settings = "procedure: mean-test, delta: 1000, pilot: 4, populations: [{name: A, average: 2}, {name: B}]"
	for run, layout := range map[string]string{"default": "", "lot": ", runs: by-key, partitions: 2"} {
		t.Run(run, func(t *testing.T) {
			s := newStudy(t, settings+layout)
			s.createTopic("A", 2)
			s.createTopic("B", 2)
			worker := s.serve()
			s.post(worker, s.both(run, 0, 1)[0])
			shown := fmt.Sprint(s.shown(worker, run).Warnings)
			s.produce(s.both(run, 0, 8)...)
			ended := fmt.Sprint(lastResult(t, s.events(1, "result"))["warnings"])

			for where, text := range map[string]string{"the log": worker.log.String(), "the run": shown, "the result": ended} {
				warns := strings.Contains(text, "set groups: nested and group_size in place of average")
				if want := layout == ""; warns != want {
					t.Errorf("%s warns: %t, want %t:\n%s", where, warns, want, text)
				}
			}
			if layout == "" {
				contains(t, ended, "average_order", s.topic("A"))
			}
			if strings.Contains(ended, s.topic("B")) {
				t.Errorf("B is not averaged, but the result says %s", ended)
			}
		})
	}
}
