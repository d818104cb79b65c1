package procedures_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

// reasonsOf lists a run's stops by population and then its outcome, and holds its tallies to the stops.
func reasonsOf(t *testing.T, run *procedures.Run, events []procedures.Event) string {
	t.Helper()
	stops := map[string]procedures.StopReason{}
	for _, event := range events {
		if event.Stop != nil {
			stops[event.Stop.Population] = event.Stop.Reason
		}
	}

	var parts []string
	progress := run.Progress()
	for _, tally := range progress.Populations {
		if tally.StopReason != stops[tally.Name] {
			t.Errorf("the stop of %s has the reason %q, and its tally %q", tally.Name, stops[tally.Name], tally.StopReason)
		}
		parts = append(parts, string(tally.StopReason))
	}
	return fmt.Sprintf("%s: %s", strings.Join(parts, " "), progress.Outcome)
}

// constantIn has one population repeat a reading.
func constantIn(name string, measure source) source {
	return func(population string, n int) []float64 {
		if population == name {
			return make([]float64, dimension)
		}
		return measure(population, n)
	}
}

func TestAStopSaysWhy(t *testing.T) {
	const (
		meanTest   = `"procedure": "mean-test"`
		calibrated = `, "method": "calibrated"`
		unsure     = calibratedClassifier + `, "unsure": 0.1`
		selection  = `"procedure": "variable-selection", "method": "calibrated"`
		screened   = `"procedure": "screened-classifier", "delta": 3`
	)
	for _, c := range []struct {
		settings string
		measure  source
		want     string
	}{
		{meanTest + `, "delta": 3`, shifted(1, 1), "enough enough: complete"},
		{meanTest + `, "delta": 3` + calibrated, shifted(1, 1), "enough enough: complete"},
		{meanTest + `, "delta": 1, "stop_early": true` + calibrated, shifted(1, 3), "enough enough: complete"},
		{meanTest + `, "delta": 0.001`, shifted(1, 1), "over_budget over_budget: over_budget"},
		{meanTest + `, "delta": 2, "max_observations": 20` + calibrated, shifted(1, 1), "over_budget over_budget: over_budget"},
		{meanTest + `, "delta": 3`, constantIn("B", shifted(1, 1)), "degenerate degenerate: degenerate"},

		{`"procedure": "distance-classifier", "delta": "auto", "delta_alpha": 0.001`, shifted(1, 0), "not_separated not_separated: not_separated"},
		{calibratedClassifier, shifted(1, 3), "enough enough: complete"},
		{calibratedClassifier + `, "max_observations": 30`, shifted(1, 0), "unreachable unreachable: unreachable"},

		{unsure, shifted(1, 2), "enough enough: complete"},
		{unsure, shifted(1, 0), "enough enough: complete"}, // more would not help
		{unsure + `, "max_observations": 30`, shifted(1, 0.3), "budget budget: complete"},
		{unsure + `, "max_observations": 19`, shifted(1, 0.3), "budget budget: complete"}, // on its pilot

		{selection + `, "delta": 4`, shifted(1, 3), "enough enough: complete"},
		{selection + `, "delta": 0.1, "max_observations": 20`, shifted(1, 0.3), "budget budget: complete"},
		{selection + `, "delta": 0.1, "max_observations": 10`, shifted(1, 0.3), "budget budget: complete"},

		{conformity, spectra(seeded(1)), "enough: complete"},
		{conformity + `, "max_observations": 45`, spectra(seeded(1)), "budget: complete"},
		{conformity + `, "max_observations": 59`, spectra(seeded(1)), "enough: complete"}, // it settles at its last look

		// With no pilot, a population is stopped before anything is known of the other.
		{screened, constantIn("A", shifted(1, 3)), "degenerate enough: degenerate"},
		{screened, constantIn("B", shifted(1, 3)), "enough degenerate: degenerate"},
		{`"procedure": "correlation-test", "size": 20, "response": 1, "populations": [{"name": "A"}]`,
			constantIn("A", nil), "degenerate: degenerate"},
	} {
		run, events := finish(t, c.settings, c.measure)
		expect(t, c.settings, reasonsOf(t, run, events), c.want)
	}
}

func TestOnlyALotThatIsDecidedHasHadEnough(t *testing.T) {
	reference := ofSpectra(t)
	seen := map[string]bool{}
	for seed := range uint64(60) {
		measure := raised(spectra(seeded(seed)), 0.4+0.01*float64(seed))
		run, events := judge(t, lotStudy(t, reference, `, "max_observations": 5`), measure)

		want := "enough: complete"
		if run.Verdict() == procedures.VerdictUndecided {
			want = "budget: complete"
		}
		expect(t, run.Verdict(), reasonsOf(t, run, events), want)
		if run.Progress().Populations[0].Collected == 5 {
			seen[want] = true
		}
	}
	expect(t, "the ways in which lots ended at their budget", len(seen), "2")
}

func TestAnExpiryIsTheReasonOfOnlyTheStopsThatAreStillOwed(t *testing.T) {
	s := study(t, `{"procedure": "mean-test", "delta": 3, `+ab+`}`)
	queues := queuesFor(&s, 1)
	observations := slices.Concat(queues[0], queues[1][:10])
	run := start(t, s)
	events := feed(t, run, observations)
	events = append(events, run.Expire()...)
	expect(t, "the reasons", reasonsOf(t, run, events), "enough expired: expired")

	snapshot, err := run.Snapshot()
	restored := start(t, s)
	if err == nil {
		err = restored.Restore(snapshot, nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "the reasons once restored", reasonsOf(t, restored, events), "enough expired: expired")
}

func TestAStopThatComesWithAFaultSaysSo(t *testing.T) {
	s := study(t, `{"procedure": "mean-test", "delta": 3, `+ab+`}`)
	run := start(t, s)
	queues := queuesFor(&s, 1)
	events := feed(t, run, slices.Concat(queues[0], queues[1][:10]))

	// The result cannot be finite, and it is made just after B's stop has been queued.
	run.Alpha = math.NaN()
	run.Delta = procedures.Delta(math.NaN())
	defer func() {
		if recover() == nil {
			t.Fatal("the run met no fault")
		}
		expect(t, "the reasons", reasonsOf(t, run, append(events, run.Fail()...)), "enough failed: failed")
	}()
	feed(t, run, queues[1][10:])
}
