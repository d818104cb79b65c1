package procedures_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
)

const lotRelease = `"procedure": "lot-release", ` + onlyA

func referenceOf(t *testing.T, model *procedures.Model) *procedures.LotReference {
	t.Helper()
	reference, err := procedures.NewLotReference(model)
	if err != nil {
		t.Fatal(err)
	}
	return reference
}

func ofSpectra(t *testing.T) *procedures.LotReference {
	return referenceOf(t, resultFrom(t, conformity, spectra(seeded(1))).Model)
}

// lotStudy takes any more settings, each with a comma before it.
func lotStudy(t *testing.T, reference *procedures.LotReference, settings string) procedures.Study {
	s := study(t, "{"+lotRelease+settings+"}")
	s.Reference = reference
	return s
}

// judge measures a lot until it is stopped. Scan n has the id s-n.
func judge(t *testing.T, s procedures.Study, measure source) (run *procedures.Run, events []procedures.Event) {
	t.Helper()
	run = start(t, s)
	for n := 0; run.Result() == nil; n++ {
		scan := procedures.Observation{Population: "A", ID: fmt.Sprint("s-", n), Values: measure("A", n)}
		events = append(events, feed(t, run, []procedures.Observation{scan})...)
	}
	return run, events
}

// raised adds so much to every variable.
func raised(measure source, by float64) source {
	return func(population string, n int) []float64 {
		x := measure(population, n)
		floats.AddConst(by, x)
		return x
	}
}

func TestALotConformsDiffersOrIsUndecided(t *testing.T) {
	good := spectra(seeded(2))
	reference := ofSpectra(t)
	for _, c := range []struct {
		settings string
		measure  source
		want     string
	}{
		{``, good, procedures.VerdictConforms},
		{``, raised(good, 4), procedures.VerdictDiffers},
		{`, "max_observations": 3`, raised(good, 0.7), procedures.VerdictUndecided},
	} {
		run, _ := judge(t, lotStudy(t, reference, c.settings), c.measure)
		result := run.Result()
		found, _ := result.Lot()
		expect(t, "the verdicts", fmt.Sprint(result.Outcome, " ", run.Verdict(), " ", found.Verdict), "complete "+c.want+" "+c.want)
		if result.Model != nil || result.ModelID != reference.ID() {
			t.Errorf("%s: the model is %v, and its id %s; want only the reference's id", c.want, result.Model, result.ModelID)
		}
	}
}

func wantError(t *testing.T, what string, err error, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("%s: got %v, want %q", what, err, want)
	}
}

func TestALotsDistanceIsUnbiased(t *testing.T) {
	const (
		runs = 400
		by   = 0.5
	)
	random := seeded(1)
	flat := func(string, int) []float64 { return noise(random, dimension) }

	mean := 0.0
	for range runs {
		reference := referenceOf(t, resultFrom(t, conformity+`, "alpha": 0.1, "max_observations": 9`, flat).Model)
		run, _ := judge(t, lotStudy(t, reference, `, "max_observations": 3`), raised(flat, by))
		found, _ := run.Result().Lot()
		mean += found.Distance / runs
	}
	if want := by * by * dimension; math.Abs(mean-want) > 1 {
		t.Errorf("the mean estimate is %.2f, want %.2f", mean, want)
	}
}

// A lot that is far too spread to judge is looked at until its budget.
func TestALotIsLookedAtOnAScheduleAndNeverChangesItsDelta(t *testing.T) {
	reference := ofSpectra(t)
	center := reference.Model().References[0].Center
	swinging := func(_ string, n int) []float64 {
		x := slices.Clone(center)
		floats.AddConst([]float64{-300, 100, 200, -200, 200}[n%5]+30, x)
		return x
	}

	for settings, want := range map[string]string{
		``:                           "[5 8 12 18 27 40]",
		`, "pilot": 8`:               "[12 18 27 40]",
		`, "max_observations": 10`:   "[5 8 10]",
		`, "max_observations": 70`:   "[5 8 12 18 27 40 60 70]",
		`, "delta": 70, "pilot": 40`: "[40]",
	} {
		s := lotStudy(t, reference, settings)
		delta := reference.Delta(s)
		if before := start(t, s).Progress().Populations[0].Delta; before != delta || delta <= 0 {
			t.Errorf("%s: delta is %g before the first scan, want %g", settings, before, delta)
		}

		run, events := judge(t, s, swinging)
		var looks []int
		for _, event := range events {
			if event.Plan != nil {
				looks = append(looks, event.Plan.Populations[0].Required)
				expect(t, settings+" delta", event.Plan.Populations[0].Delta, fmt.Sprint(delta))
			}
		}
		expect(t, settings, fmt.Sprint(looks, " ", run.Verdict(), " ", run.Result().Findings["delta"]), fmt.Sprint(want, " undecided ", delta))
	}
}

func TestALotTakesItsVariablesAndTransformsFromItsReference(t *testing.T) {
	var names []string
	for v := range dimension {
		names = append(names, fmt.Sprint(1000+10*v))
	}
	listed, _ := json.Marshal(names)
	settings := `, "transform": ["range:1050:1390", "snv"], "variables": ` + string(listed)
	random := seeded(1)
	peaked := func(string, int) []float64 {
		x := noise(random, dimension)
		x[30] += 40
		return x
	}
	reference := referenceOf(t, resultFrom(t, conformity+settings, peaked).Model)

	// Scans come backwards, and with a gain that snv takes out.
	backwards := slices.Clone(names)
	slices.Reverse(backwards)
	resultOf := func(band float64) procedures.LotFindings {
		run := start(t, lotStudy(t, reference, `, "delta": 3`))
		_, _, err := run.Observe(procedures.Observation{Population: "A", Values: make([]float64, dimension-1)})
		wantError(t, "a short first scan", err, "39 values, want 40")

		for run.Result() == nil {
			x := peaked("", 0)
			floats.AddConst(band, x[10:14])
			floats.Scale(100, x)
			slices.Reverse(x)
			feed(t, run, []procedures.Observation{{Population: "A", Values: x, Names: backwards}})
		}
		found, _ := run.Result().Lot()
		return found
	}

	expect(t, "a good lot", resultOf(0).Verdict, procedures.VerdictConforms)
	bad := resultOf(-15)
	first := bad.Stretches[0]
	expect(t, "one with a band", fmt.Sprintln(bad.Verdict, first.First, first.Last, first.FirstName, first.LastName, first.Higher),
		"differs 11 14 1100 1130 false\n")
}

func TestABadScanIsNamedThoughItsLotConforms(t *testing.T) {
	reference := ofSpectra(t)
	random := seeded(2)
	run, _ := judge(t, lotStudy(t, reference, `, "pilot": 30`), func(_ string, n int) []float64 {
		if n == 4 {
			return withBand(withBand(spectrum(random)))
		}
		return spectrum(random)
	})

	found, _ := run.Result().Lot()
	expect(t, "the findings", fmt.Sprint(found.Verdict, found.RefusedScans), "conforms[s-4]")
	if message := warning(run.Result(), procedures.WarningOutlier); !strings.Contains(message, `"s-4" of A is unlike the reference`) {
		t.Errorf("the warning is %q", message)
	}
}

func TestALotThatIsMuchMoreSpreadIsWarnedOfAndSeldomReleased(t *testing.T) {
	const runs = 300
	random := seeded(1)
	flat := func(string, int) []float64 { return noise(random, dimension) }
	s := lotStudy(t, referenceOf(t, resultFrom(t, conformity, flat).Model), `, "delta": 20`)

	// Its mean is at δ, and all that it has of more spread lies that way too.
	mixture := func(string, int) []float64 {
		x := flat("", 0)
		x[0] += math.Sqrt(20) + 15*random.NormFloat64()
		return x
	}
	shares := func(measure source) (warned, released float64) {
		for range runs {
			run, _ := judge(t, s, measure)
			if warning(run.Result(), procedures.WarningSpread) != "" {
				warned += 1.0 / runs
			}
			if run.Verdict() == procedures.VerdictConforms {
				released += 1.0 / runs
			}
		}
		return warned, released
	}

	if warned, released := shares(flat); warned > 0.01 || released < 0.9 {
		t.Errorf("of good lots, %.2f are warned of and %.2f released", warned, released)
	}
	if warned, released := shares(mixture); warned < 0.75 || released > 0.12 {
		t.Errorf("of mixtures, %.2f are warned of and %.2f released", warned, released)
	}
}

func TestALotThatIsNotJudgedHasNoVerdict(t *testing.T) {
	reference := ofSpectra(t)
	scan := procedures.Observation{Population: "A", Values: reference.Model().References[0].Center}

	waiting := start(t, lotStudy(t, nil, ""))
	_, _, err := waiting.Observe(scan)
	if rejection, _ := errors.AsType[*procedures.Rejection](err); rejection == nil || rejection.Reason != procedures.ReasonNoModel {
		t.Errorf("with no reference, got %v", err)
	}
	expect(t, "its pilot", waiting.Progress().Populations[0].Required, "3")

	expired := start(t, lotStudy(t, reference, ""))
	feed(t, expired, []procedures.Observation{scan})
	expired.Expire()
	stuck, _ := judge(t, lotStudy(t, reference, ""), func(string, int) []float64 { return scan.Values })

	for want, run := range map[procedures.Outcome]*procedures.Run{procedures.Expired: expired, procedures.Degenerate: stuck} {
		result := run.Result()
		_, hasFindings := result.Lot()
		isWithheld := run.Verdict() == "" && !hasFindings && strings.Contains(result.Summary, "not released")
		if result.Outcome != want || !isWithheld || result.ModelID != reference.ID() {
			t.Errorf("want %s and no verdict, got %+v", want, result)
		}
	}
}

func TestALotMayNameItsGroupButNotSeveral(t *testing.T) {
	reference := ofSpectra(t)
	for groups, want := range map[int]bool{1: false, 2: true} {
		random := seeded(2)
		run := start(t, lotStudy(t, reference, ""))
		for n := 0; run.Result() == nil; n++ {
			feed(t, run, []procedures.Observation{inGroup("A", fmt.Sprint(n%groups), "", spectrum(random))})
		}
		expect(t, fmt.Sprint(groups, " groups"), warning(run.Result(), procedures.WarningGroupsIgnored) != "", fmt.Sprint(want))
	}
}

func TestALotIsReplayedAsItWasPlanned(t *testing.T) {
	reference := ofSpectra(t)
	replay := func(s procedures.Study, plans []procedures.Event, seed uint64) (text string) {
		run := start(t, s)
		for _, event := range plans {
			if event.Plan != nil && run.Honor(event.Plan) != nil {
				t.Fatal("the plan was refused")
			}
		}
		random := seeded(seed)
		for run.Result() == nil {
			events, _ := json.Marshal(feed(t, run, []procedures.Observation{{Population: "A", Values: spectrum(random)}}))
			text += string(events)
		}
		return text
	}

	for seed := range uint64(20) {
		s := lotStudy(t, reference, "")
		run, events := judge(t, s, spectra(seeded(seed)))
		expect(t, "the events", replay(s, events, seed), replay(s, nil, seed))

		// With so wide a δ it would stop at once, but for the plans.
		want := fmt.Sprintf(`"count":%d,"reason"`, run.Result().Counts["A"])
		if got := replay(lotStudy(t, reference, `, "delta": 1e6`), events, seed); !strings.Contains(got, want) {
			t.Errorf("seed %d: want %s in %s", seed, want, got)
		}
	}
}

func TestLotsInManyGoroutinesShareOneReference(t *testing.T) {
	reference := ofSpectra(t)
	summaries := make([]string, 8)
	var group sync.WaitGroup
	for i := range summaries {
		group.Go(func() {
			run, _ := judge(t, lotStudy(t, reference, ""), spectra(seeded(2)))
			summaries[i] = run.Result().Summary
		})
	}
	group.Wait()
	expect(t, "different summaries", len(slices.Compact(summaries)), "1")
	expect(t, "the model's id", reference.Model().ID(), reference.ID())
}

func TestAnOpenLotHoldsLittleMoreThanOneScan(t *testing.T) {
	const (
		p    = 2048
		lots = 200
	)
	random := seeded(1)
	flat := func(string, int) []float64 { return noise(random, p) }
	reference := referenceOf(t, resultFrom(t, conformity+`, "max_observations": 19, "transform": "snv"`, flat).Model)
	s := lotStudy(t, reference, `, "pilot": 8`)

	before := heap()
	runs := make([]*procedures.Run, lots)
	for i := range runs {
		runs[i] = start(t, s)
	}
	for n := 1; n < 8; n++ {
		scan := procedures.Observation{Population: "A", ID: fmt.Sprint(n), Values: flat("", 0)}
		for _, run := range runs {
			feed(t, run, []procedures.Observation{scan})
		}

		held := (heap() - before) / lots
		counted := float64(runs[0].Footprint())
		if held > 1.3*8*p || counted > 1.4*8*p || held > counted {
			t.Fatalf("after %d scans a lot holds %.2f of them, and counts %.2f", n, held/(8*p), counted/(8*p))
		}
	}
}

func TestAReferenceThatIsTooSmallSaysWhatWouldDo(t *testing.T) {
	random := seeded(1)
	ofSize := func(size any) *procedures.LotReference {
		settings := fmt.Sprintf(`, "pilot": %v, "max_observations": %v`, size, size)
		return referenceOf(t, resultFrom(t, conformity+settings, func(string, int) []float64 { return noise(random, dimension) }).Model)
	}
	small := ofSize(19)
	_, err := small.Check(lotStudy(t, nil, `, "delta": 1`))
	advice := regexp.MustCompile(`of 19 scans, is too small .* affords a delta of (\S+) or more, and would need about (\d+) scans`).
		FindStringSubmatch(fmt.Sprint(err))
	if advice == nil {
		t.Fatalf("got %v", err)
	}

	if _, err := small.Check(lotStudy(t, nil, `, "delta": `+advice[1])); err != nil {
		t.Errorf("with the delta that it affords: %v", err)
	}
	if _, err := ofSize(advice[2]).Check(lotStudy(t, nil, `, "delta": 1`)); err != nil {
		t.Errorf("with the size that it needs: %v", err)
	}
	_, err = small.Check(lotStudy(t, nil, `, "delta": 1e-9`))
	wantError(t, "a tiny delta", err, "a reference keeps at most 600")

	run, _ := judge(t, lotStudy(t, small, `, "delta": 1`), spectra(random))
	if message := warning(run.Result(), procedures.WarningSmallReference); !strings.Contains(message, advice[0]) {
		t.Errorf("a lot that is run all the same has the warning %q", message)
	}
}

func TestAReferenceWarnsOfItsGroupsAndOfItsDelta(t *testing.T) {
	const grouped = `, "groups": "nested", "group_size": 4`
	for _, c := range []struct{ good, lots, want string }{
		{``, ``, "[no_groups]"},
		{grouped + `, "alpha": 0.1, "max_observations": 18`, ``, "[few_groups]"},
		{grouped + `, "max_observations": 19`, ``, "[]"},
		{`, "groups": "nested"`, ``, "[]"},
		{grouped, `, "delta": 55, "max_observations": 4`, "[delta_small]"},
		{grouped, `, "delta": 30`, "no size would do"},
	} {
		reference := referenceOf(t, inLots(t, conformity+c.good, 4, seeded(1)).Model)
		warnings, err := reference.Check(lotStudy(t, nil, c.lots))
		if err != nil {
			wantError(t, c.good+c.lots, err, c.want)
			continue
		}

		codes := []string{}
		for _, w := range warnings {
			codes = append(codes, w.Code)
		}
		expect(t, c.good+c.lots, codes, c.want)
	}
}

// In those lots, both Σ between and Σ within are the identity.
func TestAModelSaysHowItsRowsVaryBetweenAndWithinGroups(t *testing.T) {
	spread := inLots(t, conformity+`, "groups": "nested", "group_size": 4, "pilot": 150, "max_observations": 150`, 4, seeded(1)).Model.Spread
	flat := 1 / math.Sqrt(dimension)
	got := []float64{spread.Between / 1.25 / dimension, spread.Within / dimension, spread.Norm[0] / flat, spread.Norm[4] / flat, spread.Norm[8] / flat}
	if !floats.EqualApprox(got, []float64{1, 1, 1, 1, 1}, 0.06) || !spread.Grouped {
		t.Errorf("these should be about 1: %.3f, of %+v", got, spread)
	}
}

func TestOnlyAWholeConformityModelIsAReference(t *testing.T) {
	text, _ := json.Marshal(ofSpectra(t).Model())
	for want, spoil := range map[string]func(*procedures.Model){
		"does not say how its rows vary": func(m *procedures.Model) { m.Spread = nil },
		"its spread is not":              func(m *procedures.Model) { m.Spread.Skew = nil },
		"spread is not":                  func(m *procedures.Model) { m.Spread.Between = -1 },
		"its reference is not":           func(m *procedures.Model) { m.References[0].Rows = 0 },
		"reference is not":               func(m *procedures.Model) { m.References[0].Rows = 1e6 },
		"its arrays do not fit":          func(m *procedures.Model) { m.References = nil },
		"must come from a conformity":    func(m *procedures.Model) { *m = *parsed(t, stored(t, 3)) },
	} {
		model := parsed(t, text)
		spoil(model)
		_, err := procedures.NewLotReference(model)
		wantError(t, "a spoiled model", err, want)
	}

	_, err := procedures.NewLotReference(nil)
	wantError(t, "nil", err, "there is no model")
}

func TestAStudyOfLotsRefusesWhatItTakesFromItsReference(t *testing.T) {
	for settings, want := range map[string]string{
		`"dimension": 3`:        "dimension is not used by lot-release; remove it, and give it to the conformity study",
		`"variables": ["a"]`:    "variables is not used",
		`"transform": "snv"`:    "transform is not used",
		`"interpolate": true`:   "interpolate is not used",
		`"groups": "nested"`:    "groups is not used",
		`"effect": 1`:           "effect is not used",
		`"monitor": 500`:        "monitor is not used",
		`"pilot": 2`:            "want a whole number from 3",
		`"max_observations": 2`: "less than the 3",
	} {
		_, err := lotStudy(t, nil, ", "+settings).Resolved()
		wantError(t, settings, err, want)
	}

	other := study(t, "{"+conformity+"}")
	other.Reference = ofSpectra(t)
	_, err := other.Resolved()
	wantError(t, "another procedure", err, "only lot-release takes a reference")
}

func BenchmarkALot(b *testing.B) {
	const p = 448
	random := seeded(1)
	scans := make([]procedures.Observation, 99)
	for n := range scans {
		scans[n] = procedures.Observation{Population: "A", Values: noise(random, p)}
	}
	resultOf := func(s procedures.Study, scans []procedures.Observation) *procedures.Result {
		s.Populations = []procedures.Population{{Name: "A"}}
		run, err := procedures.NewRun(s, "default")
		for n := 0; err == nil && run.Result() == nil; n++ {
			_, _, err = run.Observe(scans[n])
		}
		if err != nil {
			b.Fatal(err)
		}
		return run.Result()
	}
	reference, err := procedures.NewLotReference(resultOf(procedures.Study{Procedure: procedures.Conformity, MaxObservations: 59}, scans).Model)
	if err != nil {
		b.Fatal(err)
	}

	for b.Loop() {
		resultOf(procedures.Study{Procedure: procedures.LotRelease, Reference: reference, Pilot: 8}, scans[59:])
	}
}
