//go:build unix

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// These tests are of the records that a revision must find in the input topics, and of those that are gone.

func TestARecordOfTheWrongLengthDoesNotShiftWhichScansAreWithdrawn(t *testing.T) {
	t.Parallel()
	singleAndKeyed(t, func(t *testing.T, run, layout string) {
		const settings = "procedure: mean-test, delta: 1000, populations: [{name: A, average: 2, pilot: %d}, {name: B}]"
		s := newStudy(t, fmt.Sprintf(settings, 4)+layout)
		worker := s.serve()

		var scans []*kgo.Record
		for i := range 16 {
			scans = append(scans, s.record(run, "A", fmt.Sprintf("s%d.%d", i/2+1, i%2+1), vector(run, "A", i)))
		}
		others := s.observations(run, "B", 0, 10)
		s.produce(slices.Concat(scans[:8], others)...)
		s.events(1, "result")

		s.produce(s.record(run, "A", "short", []float64{1, 2, 3}))
		s.produce(scans[8:]...)
		worker.awaitMetric(9, "observations_total", "surplus")
		worker.stop()

		// The larger pilot uses every sample that is left.
		s.configure(fmt.Sprintf(settings, 7) + layout)
		out, _ := s.run(0, "revise", "--run", run, "--without", "A:s5.2")
		if !strings.Contains(out, "withdrew A:s5.1, A:s5.2\n") {
			t.Fatalf("want just A:s5.1 and A:s5.2 withdrawn, got:\n%s", out)
		}
		agree(t, s.revisedEvents(run, 1), s.analyze(run, slices.Concat(scans[:8], scans[10:], others)))
	})
}

func TestAScanThatIsMeasuredAgainAfterAStopIsNoRepeatOfItsBadFirstTry(t *testing.T) {
	t.Parallel()
	const settings = "procedure: mean-test, delta: 1000, pilot: %d" + twoPopulations
	s := newStudy(t, fmt.Sprintf(settings, 4))
	worker := s.serve()
	s.produce(s.both("default", 0, 4)...)
	s.events(1, "result")

	s.produce(s.record("default", "A", "A4", []float64{1, 2, 3}))
	s.produce(s.both("default", 4, 8)...)
	worker.awaitMetric(9, "observations_total", "surplus")
	worker.stop()

	s.configure(fmt.Sprintf(settings, 6))
	s.run(0, "revise")
	agree(t, s.revisedEvents("default", 1), s.analyze("default", s.both("default", 0, 8)))
}

// remade is a run whose population A has stopped at 5 observations, and whose topic for A has then been
// made again and been sent 8 more. No record has an id. No worker has yet seen the new topic.
type remade struct {
	*study
	key, layout string
	measuredOfB int
}

// remadeSettings take A's pilot. With one of 5 they ask for no more of A, and for some twenty of B.
const remadeSettings = "procedure: mean-test, delta: 150, pilot: 5, populations: [{name: A, pilot: %d}, {name: B}]"

// forEachRemade runs a test on each kind of run. A has had so many records after its stop, which are lost with the topic.
// A keyed run is left open, since a finished one would lose all its observations.
func forEachRemade(t *testing.T, lost int, test func(*testing.T, remade)) {
	for name, r := range map[string]remade{
		"single and finished": {key: "default", measuredOfB: 60},
		"single and open":     {key: "default", measuredOfB: 5},
		"keyed and open":      {key: "lot", measuredOfB: 5, layout: ", runs: by-key, partitions: 1"},
	} {
		t.Run(name, func(t *testing.T) {
			r.study = newStudy(t, fmt.Sprintf(remadeSettings, 5)+r.layout)
			worker := r.serve()
			r.produce(withoutIDs(slices.Concat(r.ofA(0, 5), r.ofB(0, r.measuredOfB)))...)
			if stop := ofType("stop", r.events(1, "stop"))[0]; stop["population"] != "A" || stop["count"] != 5.0 {
				t.Fatalf("the first stop is %v, want A's at 5", stop)
			}
			if lost > 0 {
				r.produce(withoutIDs(r.ofA(100, 100+lost))...)
				worker.awaitMetric(float64(lost), "observations_total", `population="A"`, "surplus")
			}
			worker.stop()

			r.remakeTopics("A")
			r.produce(withoutIDs(r.ofA(5, 13))...)
			test(t, r)
		})
	}
}

func (r remade) ofA(from, to int) []*kgo.Record { return r.observations(r.key, "A", from, to) }

// ofB returns records that are ten times as noisy as A's.
func (r remade) ofB(from, to int) (records []*kgo.Record) {
	for i := from; i < to; i++ {
		x := vector(r.key, "B", i)
		for v := range x {
			x[v] *= 10
		}
		records = append(records, r.record(r.key, "B", fmt.Sprint("B", i), x))
	}
	return records
}

// notice has a worker read the new topic, in which all is surplus.
func (r remade) notice() {
	worker := r.serve()
	worker.awaitMetric(8, "observations_total", `population="A"`, "surplus")
	worker.stop()
}

// askForMore gives A a pilot that takes all that it has had.
func (r remade) askForMore() { r.configure(fmt.Sprintf(remadeSettings, 20) + r.layout) }

// hasEachRecordOnce checks that the revised run has A's 5 old records and its 8 new ones, and goes on from there.
func (r remade) hasEachRecordOnce() {
	r.t.Helper()
	worker := r.serve()
	if reply := r.post(worker, r.ofA(13, 14)[0]); reply["collected"] != 14.0 {
		r.t.Fatalf("after 5 old records, 8 new ones and one more, A has %v observations, want 14", reply["collected"])
	}

	r.produce(withoutIDs(slices.Concat(r.ofA(14, 20), r.ofB(r.measuredOfB, 60)))...)
	want := r.analyze(r.key, slices.Concat(r.ofA(0, 20), r.ofB(0, 60)))
	agree(r.t, withoutWarnings(r.revisedEvents(r.key, 1)), withoutWarnings(want))
}

func TestARevisionKeepsAllThatATopicHasHadSinceItWasMadeAgain(t *testing.T) {
	t.Parallel()
	forEachRemade(t, 0, func(_ *testing.T, r remade) {
		r.notice()
		r.askForMore()
		r.run(0, "revise", "--run", r.key)
		r.hasEachRecordOnce()
	})
}

func TestARevisionIsRefusedIfRecordsWentWithATopicThatWasMadeAgain(t *testing.T) {
	t.Parallel()
	forEachRemade(t, 2, func(t *testing.T, r remade) {
		r.notice()
		r.askForMore()

		before := r.ends(r.topic("journal"))
		_, log := r.run(1, "revise", "--run", r.key)
		contains(t, log, "--skip-lost")
		same(t, r.ends(r.topic("journal")), before)

		r.run(0, "revise", "--run", r.key, "--skip-lost")
		r.hasEachRecordOnce()
	})
}

func TestARevisionCountsNothingTwiceOfANewTopicThatNoWorkerHasSeen(t *testing.T) {
	t.Parallel()
	for _, lost := range []int{0, 2} {
		t.Run(fmt.Sprint(lost, " lost"), func(t *testing.T) {
			forEachRemade(t, lost, func(_ *testing.T, r remade) {
				r.askForMore()
				r.run(0, "revise", "--run", r.key, "--skip-lost")
				r.hasEachRecordOnce()
			})
		})
	}
}

func TestSkipLostPassesOverAFinishedRunWhoseInputsAreGone(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]string{"the same settings": "", "new settings": ", alpha: 0.1"} {
		t.Run(name, func(t *testing.T) {
			const settings = classifier + ", runs: by-key, partitions: 1"
			s := newStudy(t, settings)
			worker := s.serve()
			s.produce(s.both("lot-17", 0, 40)...)
			s.events(1, "result")
			s.produce(slices.Concat(s.both("done", 0, 40), s.both("open", 0, 5))...)
			s.catchUp(worker, "open")
			_, result := worker.get(s.runPath("lot-17") + "/result")
			worker.stop()
			s.deleteBefore("A", 40)

			s.configure(settings + change)
			_, log := s.run(1, "revise", "--all")
			contains(t, log, "nothing has been changed")
			out, log := s.run(0, "revise", "--all", "--skip-lost")
			contains(t, out+log, "lot-17")

			worker = s.serve()
			s.produce(s.both("open", 5, 40)...)
			for _, run := range []string{"done", "open"} {
				agree(t, s.revisedEvents(run, 1), s.analyze(run, s.both(run, 0, 40)))
			}

			if resets := ofRun("lot-17", ofType("reset", s.events(2, "reset"))); resets != nil {
				t.Errorf("the run that was passed over has had %v", resets)
			}
			_, resultNow := worker.get(s.runPath("lot-17") + "/result")
			same(t, resultNow, result)
			s.produce(s.retarget("queries", s.observations("lot-17", "B", 99, 100))...)
			same(t, s.predictions(1)[0]["label"], "B")
		})
	}
}
