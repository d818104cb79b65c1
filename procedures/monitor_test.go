package procedures_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/monitor"
	"github.com/suffice-io/suffice/procedures"
)

func TestAMonitorChangesNoPlanStopOrRule(t *testing.T) {
	tried := 0
	for _, text := range studies {
		s := study(t, "{"+text+"}")
		if info, _ := procedures.Describe(s.Procedure); !info.Audits {
			continue
		}
		observations := slices.Concat(queuesFor(&s, 1)...)
		s.Monitor = 0
		want := feed(t, start(t, s), observations)
		s.Monitor = 100
		got := feed(t, start(t, s), observations)

		last := len(want) - 1
		plain, monitored := want[last].Result.Model, got[len(got)-1].Result.Model
		if diff := cmp.Diff(want[:last], got[:len(got)-1]); diff != "" {
			t.Errorf("%s: %s", text, diff)
		}
		if plain == nil {
			continue
		}

		tried++
		expect(t, text, monitored.Monitor.Target, "100")
		monitored.Monitor = nil
		if plain.Kind != "conformity" {
			monitored.Format = plain.Format
			monitored.References = nil
		}
		expect(t, text, monitored.ID(), plain.ID())
	}
	if tried < 12 {
		t.Errorf("only %d models were tried", tried)
	}
}

// unusual returns the shares of some queries that count toward an alarm, and that are unknown.
func unusual(t *testing.T, model *procedures.Model, queries int, query func() []float64) (share, unknown float64) {
	scorer := scorerOf(t, model)
	for range queries {
		got := answer(t, scorer, query())
		if got.PValue <= model.Monitor.Limit {
			share += 1 / float64(queries)
		}
		if got.Unknown {
			unknown += 1 / float64(queries)
		}
	}
	return share, unknown
}

func TestFewReferencesFallShortOfTheMonitorsTarget(t *testing.T) {
	const runs = 100
	for _, settings := range []string{
		conformity + `, "max_observations": 39`,
		`"procedure": "distance-classifier", "delta": 90, "pilot": 20`,
		`"procedure": "distance-classifier", "method": "calibrated", "unsure": 0.1`,
		`"procedure": "screened-classifier", "delta": 2`,
	} {
		measure := shifted(1, 3)
		var short, unknown float64
		for range runs {
			model := resultFrom(t, settings+`, "monitor": 500`, measure).Model
			share, ofThis := unusual(t, model, 500, func() []float64 { return measure("A", 0) })
			unknown += ofThis / runs
			if share > 0 && monitor.MeanRun(share) < 500 {
				short += 1.0 / runs
			}
		}
		if short > 0.15 || unknown > 0.06 {
			t.Errorf("%s: %.2f of references fall short, and %.3f of good queries are unknown", settings, short, unknown)
		}
	}
}

func TestAThirdClassIsUnknownThoughItIsNotFar(t *testing.T) {
	model := resultFrom(t, `"procedure": "distance-classifier", "delta": 90, "pilot": 20, "monitor": 500`, shifted(1, 3)).Model
	scorer := scorerOf(t, model)
	random := seeded(2)
	for range 20 {
		x := noise(random, dimension)
		floats.AddConst(3, x[30:])
		if got := answer(t, scorer, x); !got.Unknown || got.Far || got.PValue > model.Monitor.Limit {
			t.Errorf("got %+v, with a limit of %v", got, model.Monitor.Limit)
		}
	}
}

func TestAReferenceTooSmallForItsTargetSaysWhatItAffords(t *testing.T) {
	const settings = `"procedure": "distance-classifier", "delta": 9000, "pilot": 5, "monitor": `
	result := resultFrom(t, settings+"500", shifted(1, 3))
	afforded := result.Model.Monitor.Target
	expect(t, "the monitor", *result.Model.Monitor, fmt.Sprintf("{%v %v}", result.Findings["affordable_monitor"], 1.0/6))
	expect(t, "unknown", result.Findings["unknown_rate"], fmt.Sprintf("map[A:%v B:%[1]v]", 1.0/6))
	if message := warning(result, procedures.WarningSmallReference); !strings.Contains(message, fmt.Sprint("only ", afforded, " good")) {
		t.Errorf("the warning is %q", message)
	}

	for target, warns := range map[float64]bool{afforded: false, afforded + 1: true} {
		result = resultFrom(t, fmt.Sprint(settings, target), shifted(1, 3))
		expect(t, fmt.Sprint("a warning at ", target), warning(result, procedures.WarningSmallReference) != "", fmt.Sprint(warns))
	}
}

func TestALongRunsReferenceSpansAllOfIt(t *testing.T) {
	// The first variable numbers the observations, so its mean says which were kept.
	measure := shifted(1, 3)
	for _, n := range []int{120, 121, 200, 480, 700} {
		settings := fmt.Sprintf(`"procedure": "distance-classifier", "delta": 1e12, "pilot": %d, "monitor": 500`, n)
		reference := resultFrom(t, settings, func(population string, place int) []float64 {
			return append(measure(population, place), float64(place)/float64(n))
		}).Model.References[0]

		if middle := reference.Center[dimension]; reference.Rows != 120 || middle < 0.45 || middle > 0.6 {
			t.Errorf("of %d it kept %d, whose mean place is %.2f of the way through", n, reference.Rows, middle)
		}
	}
}

func TestAMonitoredClassifierWithGroupsLearnsWhatSingleScansAreLike(t *testing.T) {
	s := study(t, `{"procedure": "distance-classifier", "delta": 90, "pilot": 20, "monitor": 500, "groups": "nested", "group_size": 10, `+ab+"}")
	run := start(t, s)
	measure := shifted(1, 3)
	for n := range 400 {
		population := "AB"[n%2:][:1]
		feed(t, run, []procedures.Observation{inGroup(population, fmt.Sprint(population, n/20), "", measure(population, n))})
	}

	model := run.Result().Model
	if share, unknown := unusual(t, model, 500, func() []float64 { return measure("B", 0) }); share > 0.3 || unknown > 0.05 {
		t.Errorf("of good single scans, %.2f are unusual and %.2f unknown", share, unknown)
	}
	expect(t, "rows and their groups", fmt.Sprint(model.References[0].Rows, model.References[0].GroupSize), "120 6")
}

func TestAClassThatIsConstantOnItsScreenedVariablesIsMonitored(t *testing.T) {
	measure := shifted(1, 9)
	model := resultFrom(t, `"procedure": "screened-classifier", "delta": 2, "monitor": 500`, func(population string, n int) []float64 {
		x := measure(population, n)
		if population == "A" {
			clear(x[:10])
		}
		return x
	}).Model

	x := make([]float64, dimension)
	scorer := scorerOf(t, model)
	expect(t, "the constant", answer(t, scorer, x).PValue, "1")
	x[0] = 0.1
	expect(t, "anything else is unknown", answer(t, scorer, x).Unknown, "true")
}

func TestAScreenThatPicksByChanceDoesNotMakeGoodQueriesUnknown(t *testing.T) {
	// Many variables differ by nearly enough, and those that pass are the ones whose variance came out small.
	const runs = 40
	random := seeded(1)
	measure := func(population string, _ int) []float64 {
		x := noise(random, 1000)
		if population == "B" {
			floats.AddConst(1, x)
		}
		return x
	}

	var short, unknown float64
	for range runs {
		model := resultFrom(t, `"procedure": "screened-classifier", "delta": 4, "monitor": 500`, measure).Model
		share, ofThis := unusual(t, model, 100, func() []float64 { return measure("A", 0) })
		unknown += ofThis / runs
		if monitor.MeanRun(share) < 500 {
			short += 1.0 / runs
		}
	}
	if short > 0.15 || unknown > 0.06 {
		t.Errorf("%.2f of references fall short, and %.3f of good queries are unknown", short, unknown)
	}
}

func TestAStudyThatAveragesItsScansExpectsSingleOnesAsQueries(t *testing.T) {
	for _, settings := range []string{
		`"procedure": "conformity", "max_observations": 39, "populations": [{"name": "A", "average": 3}]`,
		`"procedure": "distance-classifier", "delta": 9000, "pilot": 39, "populations": [{"name": "A", "average": 3}, {"name": "B"}]`,
	} {
		measure := shifted(1, 3)
		s := study(t, `{"monitor": 500, "transform": "snv", `+settings+"}")
		run := start(t, s)
		for n := range 3 * 39 {
			for _, population := range s.Populations {
				feed(t, run, []procedures.Observation{{Population: population.Name, Values: measure(population.Name, n)}})
			}
		}

		model := run.Result().Model
		share, _ := unusual(t, model, 500, func() []float64 { return measure("A", 0) })
		if share < 0.1 || share > 0.3 || len(model.References[0].LeftOut) != 3*39 {
			t.Errorf("%s: %.2f of good single scans are unusual, against %d", settings, share, len(model.References[0].LeftOut))
		}
	}
}
