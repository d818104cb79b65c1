//go:build unix

package e2e

import (
	"bytes"
	wire "encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
	"github.com/suffice-io/suffice/internal/test/realdata"
)

func TestReferenceCasesThroughKafka(t *testing.T) {
	t.Parallel()
	for _, c := range realdata.Golden(t).Cases {
		settings := parse(c.Study)
		name := settings["name"].(string)
		if testing.Short() && name != "selection" {
			continue
		}
		t.Run(name, func(t *testing.T) {
			delete(settings, "name")
			text := string(must(json.Marshal(settings)))
			s, data := newStudy(t, text[1:len(text)-1]), realdata.Path(t, "data/"+c.Data)
			s.serve()
			if c.Expected.Result == nil {
				_, log := s.run(3, "send", data)
				contains(t, log, "49 more of n and 32 more of t")
				c.Check(t, s.events(1, "plan"), nil)
				return
			}
			s.run(0, "send", data)
			var labels []string
			if want, ok := c.Expected.Result["labels"].([]any); ok {
				s.run(0, "send", data, "--queries")
				for _, record := range s.read("predictions", len(want)) {
					labels = append(labels, parse(record.Value)["label"].(string))
				}
			}
			c.Check(t, s.events(1, "result"), labels)
		})
	}
}

func TestARestartAtAnyStageCountsAndAnnouncesNothingTwice(t *testing.T) {
	t.Parallel()
	for name, build := range map[string]func(*testing.T, string) *study{"cluster": newStudy, "embedded": embedded} {
		for _, method := range []string{"published", "calibrated"} {
			t.Run(name+"/"+method, func(t *testing.T) {
				t.Parallel()
				s := build(t, classifier+", alpha: 0.1, method: "+method)
				worker := s.serve()
				s.produce(s.retarget("queries", s.observations("q", "B", 0, 1))...) // it must wait for its model
				s.produce(s.both("default", 0, 5)...)
				worker.awaitMetric(10, "observations_collected")
				worker.stop()
				worker = s.serve()
				s.produce(s.both("default", 3, 9)...) // two of each are sent again
				worker.awaitMetric(18, "observations_collected")
				worker.awaitMetric(4, "observations_total", "repeated")
				worker.kill()
				worker = s.serve()
				s.produce(s.both("default", 9, 200)...)
				s.read("predictions", 1)
				worker.kill()
				worker = s.serve()
				s.produce(s.retarget("queries", s.observations("q", "A", 0, 1))...)
				s.read("predictions", 2)
				worker.awaitMetric(0, "lag_records")
				agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 200)))
				if answers := s.read("predictions", 2); len(answers) != 2 || parse(answers[0].Value)["label"] != "B" || parse(answers[1].Value)["observation"] != "A0" {
					t.Errorf("want one answer to each query, in order; got %d", len(answers))
				}
			})
		}
	}
}

func TestBadRecordsAreRejectedUnchangedAndTheRunGoesOn(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	s.produce(s.both("default", 0, 2)...)
	worker.awaitMetric(4, "observations_collected")
	bad := []struct {
		value  []byte
		reason string
	}{
		{[]byte("[1, 2, 3]"), "wrong_length"}, {[]byte("[1, NaN]"), "not_finite"}, {[]byte{}, "empty"}, {nil, "tombstone"},
		{[]byte("\xff\x00garbage"), "unparseable"}, {[]byte("[1e999]"), "not_finite"}, {bytes.Repeat([]byte("["), 1000), "too_large"},
	}
	for _, b := range bad {
		s.produce(&kgo.Record{Topic: s.topic("A"), Key: []byte("k"), Value: b.value, Headers: []kgo.RecordHeader{{Key: "own", Value: []byte("kept")}}})
	}
	s.produce(s.both("default", 2, 60)...)
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
	for i, record := range s.read("rejected", len(bad)) {
		got := fmt.Sprintf("%q %t %s %s %s/%s/%s", record.Value, record.Value == nil, header(record, "own"), header(record, "reason"),
			header(record, "topic"), header(record, "partition"), header(record, "offset"))
		if want := fmt.Sprintf("%q %t kept %s %s/0/%d", bad[i].value, bad[i].value == nil, bad[i].reason, s.topic("A"), i+2); got != want {
			t.Errorf("rejected record %d is %.200s, want %.200s", i, got, want)
		}
	}
	contains(t, header(s.read("rejected", 1)[0], "error"), "offset 2: 3 values, want 60")
	worker.awaitMetric(float64(len(bad)), "observations_total", "rejected")
}

// tool returns the path of a program that a test needs.
func tool(t *testing.T, name string) string {
	path, err := exec.LookPath(name)
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip(err)
	}
	return path
}

func TestKcatAloneCanRunAStudy(t *testing.T) {
	t.Parallel()
	s, path := embedded(t, classifier), tool(t, "kcat")
	s.serve()
	kcat := func(input string, args ...string) string {
		command := exec.CommandContext(t.Context(), path, append([]string{"-q", "-b", s.brokers[0]}, args...)...)
		command.Stdin = strings.NewReader(input)
		return string(must(command.Output()))
	}
	for _, population := range []string{"A", "B"} {
		var lines strings.Builder
		for i := range 60 {
			fmt.Fprintln(&lines, strings.Trim(fmt.Sprint(vector("default", population, i)), "[]"))
		}
		kcat(lines.String(), "-P", "-t", s.topic(population))
	}
	agree(t, parseLines(kcat("", "-C", "-t", s.topic("events"), "-c", "4")), s.analyze("default", s.both("default", 0, 60)))
	kcat(string(s.observations("q", "B", 7, 8)[0].Value), "-P", "-t", s.topic("queries"))
	contains(t, kcat("", "-C", "-t", s.topic("predictions"), "-c", "1"), `"observation":"B7"`, `"label":"B"`)
}

func TestASelectionTakesOnlyItsCandidatesAndExportsWhatItUsed(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: variable-selection, delta: 0.8, pilot: 8, populations: [{name: A}, {name: B}]")
	want := s.analyze("default", s.both("default", 0, 200))
	narrow := func(records []*kgo.Record) []*kgo.Record {
		for _, record := range records {
			keepOnly(record, want[0]["candidates"].([]any))
		}
		return records
	}
	worker := s.serve()
	for _, population := range []string{"A", "B"} { // all of A comes before the plan
		s.produce(append(s.observations("default", population, 0, 8), narrow(s.observations("default", population, 8, 200))...)...)
		worker.awaitLog("held up")
	}
	agree(t, s.events(1, "result"), want)
	exported, _ := s.run(0, "export")
	again, _ := s.run(0, "analyze", s.write("exported.csv", exported), "--json")
	agree(t, parseLines(again), want)
	contains(t, exported, ",,")
}

func TestChangedSettingsAreRefusedUntilAReset(t *testing.T) {
	t.Parallel()
	for name, build := range map[string]func(*testing.T, string) *study{"cluster": newStudy, "embedded": embedded} {
		t.Run(name, func(t *testing.T) {
			s := build(t, classifier)
			worker := s.serve()
			s.produce(s.both("default", 0, 80)...)
			s.events(1, "result")
			worker.stop()
			s.configure(classifier + ", alpha: 0.05, max_observations: 10000") // the defaults, written out
			s.serve().stop()
			s.configure(classifier + ", alpha: 0.1")
			_, log := s.run(2, "serve")
			contains(t, log, "alpha was 0.05 and is now 0.1", "suffice reset")

			s.run(0, "reset", "--from-start")
			worker = s.serve()
			attempt := func(events []event, n int, want []event) {
				for _, e := range want {
					e["id"] = fmt.Sprint(e["id"], "@", n)
				}
				agree(t, slices.DeleteFunc(events, func(e event) bool {
					return e["type"] == "reset" || !strings.HasSuffix(e["id"].(string), fmt.Sprint("@", n))
				}), want)
			}
			attempt(s.events(2, "result"), 1, s.analyze("default", s.both("default", 0, 80)))
			s.run(0, "reset") // this time under a running worker
			worker.awaitMetric(0, "observations_collected")
			s.produce(s.both("again", 0, 80)...)
			attempt(s.events(3, "result"), 2, s.analyze("default", s.both("again", 0, 80)))
		})
	}
}

func TestTheAuditSurvivesARestartAndCatchesDrift(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	s.produce(s.both("default", 0, 40)...)
	s.events(1, "result")
	s.produce(s.observations("default", "A", 40, 700)...)
	s.events(1, "audit")
	worker.awaitMetric(0, "lag_records")
	checked := worker.metric("audit_checked", `"A"`)
	worker.kill()
	worker = s.serve()
	s.produce(s.observations("default", "A", 0, 3)...)     // training data again
	s.produce(s.observations("default", "A", 690, 700)...) // audited already
	s.produce(s.retarget("A", s.observations("default", "B", 100, 130))...)
	worker.awaitMetric(checked+30, "audit_checked", `"A"`)
	audits := ofType("audit", s.events(2, "audit"))
	if len(audits) != 2 || audits[0]["verdict"] != "confirmed" || audits[1]["verdict"] != "violated" || audits[1]["lower"].(float64) < 0.05 {
		t.Errorf("want confirmed and then violated, got %v", audits)
	}
	worker.awaitMetric(1, "audit_verdicts", "violated")
}

func TestLargeVectorsAndModelsWorkOnADefaultBroker(t *testing.T) {
	t.Parallel()
	const p = 200_000
	s := newStudy(t, "procedure: distance-classifier, delta: 100000, pilot: 4, format: float32, populations: [{name: A}, {name: B}]")
	worker, random := s.serve(), rand.New(rand.NewPCG(1, 1))
	record := func(suffix string, shift float32) *kgo.Record {
		var value []byte
		for range p {
			value = wire.LittleEndian.AppendUint32(value, math.Float32bits(shift+float32(random.NormFloat64())))
		}
		return &kgo.Record{Topic: s.topic(suffix), Value: value}
	}
	for i := range 4 {
		if s.produce(record("A", 0), record("B", 1)); i == 1 {
			worker.awaitMetric(4, "observations_collected")
			worker.stop()
			worker = s.serve()
		}
	}
	result := ofType("result", s.events(1, "result"))[0]
	if result["model"] != nil || !slices.Contains(result["omitted"].([]any), any("model")) {
		t.Fatalf("want the model left out of the event, which has %v", slices.Collect(maps.Keys(result)))
	}
	_, whole := worker.get(result["full"].(string))
	if centers := parse([]byte(whole))["model"].(event)["centers"].([]any); len(centers[1].([]any)) != p {
		t.Error("the API's result has not the whole model")
	}
	s.produce(record("queries", 1))
	contains(t, string(s.read("predictions", 1)[0].Value), `"label":"B"`)

	file := s.write("wide.csv", strings.Repeat(strings.Repeat("0.123456,0.3,", p/2-1)+"0.1,0.3\n", 2))
	_, log := s.run(1, "send", file, "--queries")
	contains(t, log, "max.message.bytes", "float32")
}

func TestWatchAndSendSpeakPlainly(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.analyze("default", s.both("default", 0, 60)) // for its data.csv
	out, _ := s.run(0, "send", "data.csv", "--wait", "100ms")
	contains(t, out, "sent 60 of A", "no worker answered")
	watch := s.start("watch", "-c", "config.yaml")
	s.serve()
	await(t, "the result", func() bool { return strings.Contains(watch.out.String(), "result (complete)") })
	contains(t, watch.out.String(), "plan: N = ", "STOP A", "STOP B")
	watch.stop()
	out, _ = s.run(0, "send", "data.csv")
	contains(t, out, "sent 0 of A, which has had its stop signal")
}

func TestProfilesAreServedOnlyOnLoopback(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	for _, address := range []string{":6060", "0.0.0.0:6060", "localhost"} {
		_, log := s.run(2, "serve", "--pprof", address)
		contains(t, log, "want an address on loopback")
	}
	address := kafkatest.FreeAddress()
	worker := s.start("serve", "-c", "config.yaml", "--pprof", address)
	worker.awaitReady()
	if status, _ := worker.get("/debug/pprof/heap"); status != 404 {
		t.Errorf("the service's own address gives %d", status)
	}
	worker.url = "http://" + address
	_, text := worker.get("/debug/pprof/goroutine?debug=1")
	contains(t, text, "goroutine profile")
	if status, _ := worker.request("GET", "/debug/pprof/", "", "Host", "page.example"); status != 403 {
		t.Errorf("a request under another name gives %d", status)
	}
}
