package procedures_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
)

const conformity = `"procedure": "conformity", ` + onlyA

// spectrum varies much along three smooth curves, and a little in every variable.
func spectrum(random *rand.Rand) []float64 {
	x := noise(random, dimension)
	floats.Scale(0.1, x)
	for curve := range 3 {
		weight := random.NormFloat64()
		for v := range x {
			x[v] += weight * math.Cos(float64(curve*v)*math.Pi/dimension)
		}
	}
	return x
}

func spectra(random *rand.Rand) source {
	return func(string, int) []float64 { return spectrum(random) }
}

// withBand raises four variables by less than good spectra vary there.
func withBand(x []float64) []float64 {
	floats.AddConst(1.2, x[10:14])
	return x
}

// differing returns the share of some queries that differ.
func differing(t *testing.T, model *procedures.Model, queries int, query func() []float64) (share float64) {
	scorer := scorerOf(t, model)
	for range queries {
		if answer(t, scorer, query()).Label == procedures.LabelDiffers {
			share += 1 / float64(queries)
		}
	}
	return share
}

func TestGoodSamplesDifferAlphaOfTheTimeAndASmallBandIsCaught(t *testing.T) {
	const runs = 200
	random := seeded(1)
	var good, bad float64
	for range runs {
		model := resultFrom(t, conformity+`, "alpha": 0.1`, spectra(random)).Model
		good += differing(t, model, 100, func() []float64 { return spectrum(random) }) / runs
		bad += differing(t, model, 5, func() []float64 { return withBand(spectrum(random)) }) / runs
	}
	if good < 0.07 || good > 0.12 || bad < 0.95 {
		t.Errorf("%.3f of good samples differ, want about 0.1; and %.3f of bad ones, want nearly all", good, bad)
	}
}

// inLots feeds a run lots of some size until it ends. Half of a scan's variance is its lot's.
func inLots(t *testing.T, settings string, size int, random *rand.Rand) *procedures.Result {
	run := start(t, study(t, "{"+settings+"}"))
	for lot := 0; run.Result() == nil; lot++ {
		shared := noise(random, dimension)
		for range size {
			x := noise(random, dimension)
			floats.Add(x, shared)
			feed(t, run, []procedures.Observation{inGroup("A", fmt.Sprint(lot), "", x)})
		}
	}
	return run.Result()
}

func TestWithGroupsScansOfNewLotsDifferAtMostAlphaOfTheTime(t *testing.T) {
	const runs = 60
	random := seeded(1)
	ofNewLot := func() []float64 {
		return floats.ScaleTo(make([]float64, dimension), math.Sqrt2, noise(random, dimension))
	}
	rate := func(settings string) (share float64) {
		for range runs {
			share += differing(t, inLots(t, conformity+`, "alpha": 0.2, `+settings, 4, random).Model, 50, ofNewLot) / runs
		}
		return share
	}

	grouped := rate(`"groups": "nested", "group_size": 4, "max_observations": 12`)
	ungrouped := rate(`"pilot": 48, "max_observations": 48`)
	if grouped < 0.03 || grouped > 0.2 || ungrouped < 0.6 {
		t.Errorf("%.3f differ with groups, want at most 0.2; and %.3f without, want most", grouped, ungrouped)
	}
}

func TestConformityLooksAtTheSizesThatUseAllOfAlpha(t *testing.T) {
	for settings, want := range map[string]string{
		``:                         "[39] [59] settled",
		`, "method": "calibrated"`: "[39] [59] settled",
		`, "pilot": 40`:            "[59] settled",
		`, "max_observations": 45`: "[39] [45] budget",
		`, "max_observations": 19`: "[19] budget",
		`, "pilot": 300`:           "[300] settled",
		`, "alpha": 0.03`:          "[66] [99] settled",
	} {
		run, events := finish(t, conformity+settings, spectra(seeded(1)))
		var got []string
		for _, event := range events {
			if event.Plan != nil {
				got = append(got, fmt.Sprint([]int{event.Plan.Populations[0].Required}))
			}
		}
		expect(t, settings, strings.Join(got, " ")+" "+fmt.Sprint(run.Result().Findings["stopped_by"]), want)
	}
}

func TestConformityGoesOnWhileThereAreDirectionsLeftToLearn(t *testing.T) {
	// Rows vary along so many directions, or in all their 1,000 variables alike.
	for directions, want := range map[int]string{3: "map[A:59]", 20: "map[A:159]", 1000: "map[A:59]"} {
		random := seeded(1)
		result := resultFrom(t, conformity, func(string, int) []float64 {
			x := noise(random, 1000)
			floats.Scale(0.03, x[directions:])
			return x
		})
		expect(t, fmt.Sprint(directions, " directions"), result.Counts, want)
		if !strings.Contains(result.Summary, "nothing is promised of what it will catch") {
			t.Errorf("the summary is %q", result.Summary)
		}
	}
}

func TestAReferenceHasNoMoreAxesThanItsRowsVaryAlong(t *testing.T) {
	random := seeded(1)
	for want, measure := range map[int]source{
		18: spectra(random),
		5:  func(string, int) []float64 { return noise(random, 5) },
		3:  func(string, int) []float64 { return slices.Repeat(noise(random, 3), 10) },
	} {
		model := resultFrom(t, conformity+`, "max_observations": 19`, measure).Model
		expect(t, "axes", len(model.References[0].Axes), fmt.Sprint(want))
	}
}

func TestObservationsPastThoseThatAreKeptStillSetTheThreshold(t *testing.T) {
	random := seeded(1)
	result := inLots(t, conformity+`, "groups": "nested", "group_size": 30`, 30, random)
	reference := result.Model.References[0]
	expect(t, "groups, rows and scores", fmt.Sprint(result.Counts, reference.Rows, len(reference.LeftOut)), "map[A:59] 600 1770")

	share := differing(t, result.Model, 2000, func() []float64 {
		return floats.ScaleTo(make([]float64, dimension), math.Sqrt2, noise(random, dimension))
	})
	if share < 0.01 || share > 0.07 {
		t.Errorf("%.3f of good scans differ", share)
	}
}

func TestABadRowInAReferenceIsNamedThoughItIsNotFar(t *testing.T) {
	for _, settings := range []string{conformity, `"procedure": "distance-classifier", "delta": 900, "pilot": 40, "monitor": 500`} {
		for _, spoiled := range []bool{true, false} {
			random := seeded(1)
			result := resultFrom(t, settings, func(population string, n int) []float64 {
				x := spectrum(random)
				if spoiled && population == "A" && n == 7 {
					x[20] += 9
				}
				return x
			})
			message := warning(result, procedures.WarningOutlier)
			if strings.Contains(message, `The observation "A-7" of A is`) != spoiled || (message != "") != spoiled {
				t.Errorf("%s, spoiled %t: the warning is %q", settings, spoiled, message)
			}
		}
	}
}

func TestTheAuditOfConformityCountsGoodSamplesThatDiffer(t *testing.T) {
	random := seeded(1)
	run, _ := finish(t, conformity, spectra(random))
	snapshot, err := run.Snapshot()
	restored := start(t, study(t, "{"+conformity+"}"))
	if err != nil || restored.Restore(snapshot, run.Result().Model) != nil {
		t.Fatal("the run was not restored", err)
	}

	scorer := scorerOf(t, run.Result().Model)
	wrong := 0
	for n := range 130 {
		x := spectrum(random)
		if n >= 100 {
			x = withBand(x)
		}
		if answer(t, scorer, x).Label == procedures.LabelDiffers {
			wrong++
		}
		feed(t, restored, []procedures.Observation{{Population: "A", Values: x}})

		audit := restored.Progress().Populations[0].Audit
		if audit.Errors != wrong || (n == 99 && audit.Verdict == "violated") || (n == 129 && audit.Verdict != "violated") {
			t.Fatalf("after %d, of which %d differed, the audit is %+v", n+1, wrong, audit)
		}
	}
}

func TestAConformityStudyThatCouldRefuseNothingIsRefused(t *testing.T) {
	for settings, want := range map[string]string{
		`"max_observations": 18`:                     "fewer than 19 observations, but max_observations is 18",
		`"pilot": 10`:                                "fewer than 19 observations, but pilot is 10",
		`"groups": "nested", "max_observations": 8`:  "fewer than 19 groups",
		`"alpha": 0.0001, "max_observations": 99999`: "the limit of a pilot is 5,000",
		`"method": "published"`:                      "has no published method",
		`"delta": 1`:                                 "delta is not used by conformity",
		`"groups": "paired"`:                         "paired does not go with conformity",
	} {
		if _, err := study(t, "{"+conformity+", "+settings+"}").Resolved(); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", settings, err, want)
		}
	}
}
