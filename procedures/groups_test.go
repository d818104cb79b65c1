package procedures_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/procedures"
)

// inGroup returns a scan of a population's group.
func inGroup(population, group, id string, values []float64) procedures.Observation {
	return procedures.Observation{Population: population, Group: group, ID: id, Values: values}
}

// fateOf observes a scan, and returns its fate or the reason for its rejection.
func fateOf(run *procedures.Run, o procedures.Observation) string {
	fate, _, err := run.Observe(o)
	if why, isRejection := errors.AsType[*procedures.Rejection](err); isRejection {
		return why.Reason
	}
	return string(fate)
}

// decided returns events without their words and units, which groups change.
func decided(t *testing.T, events []procedures.Event) (texts []string) {
	for _, event := range events {
		var fields map[string]any
		text, _ := json.Marshal(event)
		if err := json.Unmarshal(text, &fields); err != nil {
			t.Fatal(err)
		}
		for _, key := range []string{"unit", "summary", "warnings", "model_id"} {
			delete(fields, key)
		}
		if model, hasModel := fields["model"].(map[string]any); hasModel {
			delete(model, "far_sq") // which allows for single scans
		}
		text, _ = json.Marshal(fields)
		texts = append(texts, string(text))
	}
	return texts
}

func TestNestedGroupsInTrayOrderAreTheirMeansToEveryProcedure(t *testing.T) {
	for _, text := range studies {
		plain := study(t, "{"+text+"}")
		learnsFromSingles := plain.Procedure == procedures.DistanceClassifier && plain.Method == procedures.Calibrated
		if plain.Groups != "" || learnsFromSingles || plain.Monitor != 0 || strings.Contains(text, "average") {
			continue
		}
		means := slices.Concat(queuesFor(&plain, 1)...)

		// Each tray of six is scanned three times over. The first two scans lie either side of the mean.
		var scans []procedures.Observation
		for tray := range slices.Chunk(means, 6) {
			for _, shift := range []float64{0.5, -0.5, 100} {
				for _, mean := range tray {
					x := slices.Clone(mean.Values)
					floats.AddConst(shift, x)
					scans = append(scans, inGroup(mean.Population, mean.Population+mean.ID, "", x))
				}
			}
		}

		grouped := plain
		grouped.Groups = procedures.Nested
		grouped.GroupSize = 2
		events := feed(t, start(t, grouped), scans)
		if diff := cmp.Diff(decided(t, feed(t, start(t, plain), means)), decided(t, events)); diff != "" {
			t.Errorf("%s:\n%.2000s", text, diff)
		}
		if result := events[len(events)-1].Result; result.Unit != "groups" {
			t.Errorf("%s: the result counts %q", text, result.Unit)
		}
	}
}

func TestAGroupCountsOnceItIsFull(t *testing.T) {
	run := start(t, study(t, `{"procedure": "mean-test", "delta": 1, "groups": "nested", "group_size": 2, `+ab+`}`))
	random := seeded(1)

	var got []string
	for _, group := range []string{"x", "y", "", "x", "x", "z"} {
		got = append(got, fmt.Sprint(fateOf(run, inGroup("A", group, "", noise(random, 5))), run.Reports()))
	}
	want := []string{
		"admitted[{A 1 held 0}]", "admitted[{A 2 held 0}]", "no_group[]",
		"admitted[{A 1 used 1} {A 3 used 1}]", "surplus[{A 4 surplus 0}]", "admitted[{A 5 held 0}]",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}

	tally := run.Progress().Populations[0]
	if got := fmt.Sprint(tally.Collected, *tally.Groups); got != "1 {2 [{y 1} {z 1}] 2 2 [] 0}" {
		t.Errorf("the tally is %s", got)
	}
	run.Expire()
	if got := fmt.Sprint(run.Reports()); got != "[{A 2 surplus 0} {A 5 surplus 0}]" {
		t.Errorf("at the stop, the reports are %s", got)
	}
}

func TestGroupsThatNeverFillAreBounded(t *testing.T) {
	run := start(t, study(t, `{"procedure": "mean-test", "delta": 1, "groups": "nested", "group_size": 2, `+ab+`}`))
	for n := range 10_000 {
		fateOf(run, inGroup("A", fmt.Sprint(n), "", []float64{1}))
	}

	got := fateOf(run, inGroup("A", "new", "", []float64{1})) + " " + fateOf(run, inGroup("A", "7", "", []float64{1}))
	if got != "too_many_groups admitted" {
		t.Error(got)
	}
}

func TestTheAuditChecksOneScanOfEachNewGroupThroughARestore(t *testing.T) {
	s := study(t, `{"procedure": "distance-classifier", "delta": 1000, "pilot": 4, "groups": "nested", "group_size": 2, `+ab+`}`)
	run := start(t, s)
	random := seeded(1)
	for n := range 16 {
		population := []string{"A", "B"}[n%2]
		fateOf(run, inGroup(population, fmt.Sprint(population, n/4), "", draw(random, population)))
	}
	if warning(run.Result(), procedures.WarningGroupMeans) == "" {
		t.Errorf("a classifier of means gives only %v", run.Result().Warnings)
	}
	got := []string{fateOf(run, inGroup("A", "new", "", draw(random, "A")))}

	snapshot, _ := run.Snapshot()
	restored := start(t, s)
	if err := restored.Restore(snapshot, run.Result().Model); err != nil {
		t.Fatal(err)
	}
	for _, group := range []string{"new", "A0", "", "newer"} {
		got = append(got, fateOf(restored, inGroup("A", group, "", draw(random, "A"))))
	}

	if got := fmt.Sprint(got, restored.Progress().Populations[0].Audit.Checked); got != "[audited surplus surplus no_group audited] 2" {
		t.Error(got)
	}
}

// batches returns so many groups of five scans of each class. A group's scans share nearly all their noise.
func batches(seed uint64, groups int, apart float64) (scans []procedures.Observation) {
	draw := shifted(seed, apart)
	random := seeded(seed + 1)
	for g := range groups {
		for _, population := range []string{"A", "B"} {
			shared := draw(population, g)
			for range 5 {
				x := floats.AddScaledTo(make([]float64, dimension), shared, 0.1, noise(random, dimension))
				scans = append(scans, inGroup(population, fmt.Sprint(population, g), "", x))
			}
		}
	}
	return scans
}

func TestTheCalibratedClassifierLeavesOutWholeGroups(t *testing.T) {
	const settings = `{"procedure": "distance-classifier", "method": "calibrated", "unsure": 0.1, ` + ab
	for extra, wantUnsure := range map[string]bool{
		`, "max_observations": 100}`:                                     false,
		`, "max_observations": 20, "groups": "nested", "group_size": 5}`: true,
	} {
		// The classes do not differ, but a scan's twins give it away.
		run := start(t, study(t, settings+extra))
		feed(t, run, batches(1, 20, 0))

		found, _ := run.Result().Classifier()
		if isUnsure := found.UnsureShare > 0.5; isUnsure != wantUnsure {
			t.Errorf("with %s it expects to be unsure of %v", extra, found.UnsureShare)
		}
	}
}

func TestAClassifierOfFewGroupsSaysSo(t *testing.T) {
	const settings = `{"procedure": "distance-classifier", "method": "calibrated", "unsure": 0.1, "groups": "nested", "group_size": 5, `
	for extra, want := range map[string]string{`"max_observations": 6`: "6 true", `"alpha": 0.05`: "10 true", `"pilot": 19`: "19 false"} {
		run := start(t, study(t, settings+ab+", "+extra+"}"))
		feed(t, run, batches(1, 20, 4))

		if got := fmt.Sprint(run.Result().Counts["A"], " ", warning(run.Result(), procedures.WarningFewGroups) != ""); got != want {
			t.Errorf("with %s, the groups and the warning are %s", extra, got)
		}
	}
}

// subjects returns a scan of each in both populations. Subjects differ far more than B's first ten variables are raised.
func subjects(seed uint64, count int, raised float64) (a, b []procedures.Observation) {
	draw := shifted(seed, raised)
	random := seeded(seed + 1)
	for n := range count {
		own := noise(random, dimension)
		a = append(a, inGroup("A", fmt.Sprint(n), "", floats.AddScaledTo(make([]float64, dimension), draw("A", n), 20, own)))
		b = append(b, inGroup("B", fmt.Sprint(n), "", floats.AddScaledTo(make([]float64, dimension), draw("B", n), 20, own)))
	}
	return a, b
}

const pairedSelection = `{"procedure": "variable-selection", "method": "calibrated", "delta": 9, "groups": "paired", ` + ab

func TestAPairedSelectionIsThePairedTTestOfTheGroupsThatHavePartners(t *testing.T) {
	a, b := subjects(1, 13, 3)
	run := start(t, study(t, pairedSelection+`, "max_observations": 12}`))
	feed(t, run, slices.Concat(a, b[:4], b[5:]))

	// The first twelve of A lack 12, and those of B lack 4.
	var differences []float64
	for _, n := range []int{0, 1, 2, 3, 5, 6, 7, 8, 9, 10, 11} {
		differences = append(differences, a[n].Values[0]-b[n].Values[0])
	}
	mean, deviation := stat.MeanStdDev(differences, nil)

	result := run.Result()
	found, _ := result.Selection()
	if len(found.Selected) < 10 || found.Selected[9] != 10 || result.Findings["pairs"] != 11.0 {
		t.Fatalf("it selects %v from %v pairs", found.Selected, result.Findings["pairs"])
	}
	if math.Abs(found.Differences[0]-mean)+math.Abs(found.StandardErrors[0]-deviation/math.Sqrt(11)) > 1e-12 {
		t.Errorf("variable 1 differs by %v ± %v, want %v", found.Differences[0], found.StandardErrors[0], mean)
	}
	if message := warning(result, procedures.WarningUnpaired); !strings.Contains(message, `"4" of A and "12" of B`) {
		t.Errorf("the warning is %q", message)
	}
}

func TestProgressNamesTheGroupsThatHaveNoPartner(t *testing.T) {
	a, b := subjects(1, 3, 0)
	run := start(t, study(t, pairedSelection+"}"))
	feed(t, run, slices.Concat(a[:2], b[1:]))

	tallies := run.Progress().Populations
	if got := fmt.Sprint(tallies[0].Groups.Unpaired, tallies[1].Groups.Unpaired); got != "[0] [2]" {
		t.Error(got)
	}
}

func TestGroupsWhoseNamesNeverMatchEndARunWithNoAnswer(t *testing.T) {
	a, b := subjects(1, 30, 0)
	for n := range b {
		b[n].Group += "'"
	}
	run := start(t, study(t, pairedSelection+`, "max_observations": 30}`))
	feed(t, run, slices.Concat(a, b))

	if result := run.Result(); result.Outcome != procedures.Degenerate || !strings.Contains(result.Summary, "Only 0 of the 30 groups") {
		t.Errorf("got %+v", result)
	}
}

func TestPairsInOppositeOrdersAreToldOfOrderAndBudget(t *testing.T) {
	a, b := subjects(1, 30, 0)
	slices.Reverse(b)
	run := start(t, study(t, pairedSelection+`, "max_observations": 15}`))
	feed(t, run, slices.Concat(a, b))

	if summary := run.Result().Summary; !strings.Contains(summary, "in the same order, or raise max_observations") {
		t.Error(summary)
	}
}

func TestAPairedMeanTestKeepsItsSizeAndItsPower(t *testing.T) {
	const runs = 200
	s := study(t, `{"procedure": "mean-test", "method": "calibrated", "delta": 2.5, "groups": "paired", `+ab+"}")
	rejections := func(raised float64) (count int) {
		for seed := range uint64(runs) {
			a, b := subjects(2*seed, 60, raised)
			run := start(t, s)
			feed(t, run, slices.Concat(a, b))
			if found, _ := run.Result().Test(); found.Reject {
				count++
			}
		}
		return count
	}

	if size, power := rejections(0), rejections(0.5); size > 0.08*runs || power < 0.88*runs {
		t.Errorf("of %d runs, %d found a difference where there was none, and %d found one of delta", runs, size, power)
	}
}

func TestWhatDoesNotGoWithGroupsIsRefusedByName(t *testing.T) {
	for settings, want := range map[string]string{
		`"group_size": 2, ` + ab:                      "group_size goes only with groups",
		`"groups": "crossed", ` + ab:                  "want nested or paired",
		`"groups": "paired", ` + ab:                   "published mean-test; add method: calibrated",
		`"groups": "nested", "group_size": -1, ` + ab: "group_size is -1",
		`"groups": "nested", "populations": [{"name": "A", "average": 2}, {"name": "B"}]`:                       "average does not go with groups",
		`"groups": "paired", "method": "calibrated", "populations": [{"name": "A", "pilot": 5}, {"name": "B"}]`: "must have the same",
	} {
		_, err := study(t, `{"procedure": "mean-test", "delta": 1, `+settings+"}").Resolved()
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v", settings, err)
		}
	}
}

func TestAClassifierOfGroupsWithoutUnsureNeedsRoomForASecondLook(t *testing.T) {
	const settings = `{"procedure": "distance-classifier", "method": "calibrated", ` + ab
	for extra, wantRefusal := range map[string]bool{
		`"groups": "nested", "pilot": 7, "max_observations": 7`:                              true,
		`"groups": "nested", "max_observations": 4`:                                          true,
		`"groups": "nested", "pilot": 7, "max_observations": 8`:                              false,
		`"groups": "nested", "pilot": 7, "max_observations": 7, "unsure": 0.1, "alpha": 0.2`: false,
		`"pilot": 7, "max_observations": 7`:                                                  false,
	} {
		_, err := study(t, settings+", "+extra+"}").Resolved()
		if isRefused := strings.Contains(fmt.Sprint(err), "could never give a model"); isRefused != wantRefusal {
			t.Errorf("%s gives %v", extra, err)
		}
	}

	run := start(t, study(t, settings+`, "groups": "nested", "group_size": 5, "alpha": 0.2, "max_observations": 9}`))
	feed(t, run, batches(1, 9, 6))
	if result := run.Result(); result.Outcome != procedures.Complete {
		t.Errorf("with the default pilot: %s", result.Summary)
	}
}

func TestATestOrASelectionOfFewGroupsSaysSo(t *testing.T) {
	const (
		test      = `"procedure": "mean-test", "method": "calibrated", `
		selection = `"procedure": "variable-selection", "method": "calibrated", "delta": 9, "groups": "paired", `
	)
	for settings, want := range map[string]string{
		test + `"delta": 1e6, "groups": "nested", "pilot": 7`: "(7 of A and 7 of B)",
		test + `"delta": 1e6, "groups": "nested", "pilot": 8`: "",
		test + `"delta": 1e6, "pilot": 4`:                     "",
		test + `"delta": 2.5, "groups": "paired", "pilot": 4`: "(4 of A and 4 of B)", // though it takes many more
		selection + `"pilot": 4, "max_observations": 12`:      "",
		selection + `"pilot": 8, "max_observations": 8`:       "(7 of A and 7 of B)", // one has no partner
	} {
		a, b := subjects(1, 60, 3)
		run := start(t, study(t, "{"+settings+", "+ab+"}"))
		feed(t, run, slices.Concat(a, b[1:]))

		got := warning(run.Result(), procedures.WarningFewGroups)
		if !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: the warning is %q, want %q", settings, got, want)
		}
	}
}

func TestGroupsThatAreAlikeInTurnAreNotToldToSetGroups(t *testing.T) {
	scans := batches(1, 4, 0)
	for n := range scans {
		scans[n].Group = fmt.Sprint(n)
	}
	run := start(t, study(t, `{"procedure": "mean-test", "delta": 1e6, "pilot": 20, "groups": "nested", `+ab+`}`))
	feed(t, run, scans)

	if got := warning(run.Result(), procedures.WarningSerial); !strings.Contains(got, "make that the group") {
		t.Errorf("the warning is %q", got)
	}
}
