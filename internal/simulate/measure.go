package simulate

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
)

// testDraws is how many new observations of each class a classifier is tried on.
const testDraws = 8

// Split is the rows, by class and numbered from 0 within it, on which one run was trained and tested.
type Split struct {
	Train [][]int `json:"train"`
	Test  [][]int `json:"test"`
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func (t *trial) note(name string, value, atMost, atLeast float64) {
	t.rates = append(t.rates, Rate{name, Estimate{Mean: value}, atMost, atLeast})
}

// measure sets a complete run's result against the truth.
func (x Experiment) measure(t *trial, study procedures.Study, streams []stream) error {
	info, err := procedures.Describe(study.Procedure)
	if err != nil {
		return err
	}
	switch rejected, _ := t.result.Findings["reject"].(bool); {
	case info.Kind == procedures.Classifier:
		return x.measureClassifier(t, study, streams)
	case info.Kind == procedures.Region:
		truth := make([]float64, len(x.populations[0].mean))
		for i, p := range x.populations {
			floats.AddScaled(truth, study.Populations[i].Weight, p.mean)
		}
		outside, err := errorRate(t.result.Model, [][]float64{truth}, "inside")
		t.note("coverage", 1-outside, 0, 1-study.Alpha)
		return err
	case info.Kind == procedures.Selection:
		x.measureSelection(t, float64(study.Delta))
	case x.null:
		t.note("size", indicator(rejected), study.Alpha, 0)
		t.note("size, with no warning", indicator(rejected && len(t.result.Warnings) == 0), 0, 0)
	default:
		t.note("power", indicator(rejected), 0, indicator(study.Beta > 0)*(1-study.Beta))
	}
	return nil
}

func errorRate(model *procedures.Model, queries [][]float64, truth string) (rate float64, _ error) {
	scorer, err := procedures.NewScorer(model)
	for i := 0; i < len(queries) && err == nil; i++ {
		var answer procedures.Prediction
		answer, err = scorer.Score(queries[i], nil)
		rate += indicator(answer.Label != truth) / float64(len(queries))
	}
	return rate, err
}

func (x Experiment) measureClassifier(t *trial, study procedures.Study, streams []stream) error {
	tests := make([][][]float64, len(streams))
	for i, s := range streams {
		if tests[i] = pick(x.populations[i].rows, s.heldOut); s.heldOut == nil {
			for range testDraws {
				tests[i] = append(tests[i], slices.Clone(s.next()))
			}
		}
		rate, err := errorRate(t.result.Model, tests[i], study.Populations[i].Name)
		if err != nil {
			return err
		}
		t.note("error on "+study.Populations[i].Name, rate, study.Populations[i].Alpha, 0)
	}
	if streams[0].heldOut == nil {
		return nil
	}
	t.split = new(Split)
	for i, s := range streams {
		t.split.Train = append(t.split.Train, s.training[:t.result.Counts[study.Populations[i].Name]])
		t.split.Test = append(t.split.Test, s.heldOut)
	}
	if study.Method != "calibrated" {
		return nil
	}
	// The published rule on the very same rows: with a vast δ, it stops at its pilot.
	published := procedures.Study{Procedure: study.Procedure, Delta: 1e100}
	again := make([]stream, len(streams))
	for i, rows := range t.split.Train {
		published.Populations = append(published.Populations, procedures.Population{Name: study.Populations[i].Name, Pilot: len(rows)})
		again[i] = inOrder(x.populations[i].rows, rows)
	}
	_, result, err := drive(published, again)
	for i := 0; i < len(tests) && err == nil && result.Model != nil; i++ {
		var rate float64
		rate, err = errorRate(result.Model, tests[i], study.Populations[i].Name)
		t.note("published rule's error on "+study.Populations[i].Name, rate, 0, 0)
	}
	return err
}

// measureSelection counts a variable as worth finding if its true squared difference is over δ.
func (x Experiment) measureSelection(t *trial, delta float64) {
	selected, _ := t.result.Findings["selected"].([]int)
	worth, found := 0.0, 0.0
	for v, first := range x.populations[0].mean {
		if d := first - x.populations[1].mean[v]; d*d > delta {
			_, picked := slices.BinarySearch(selected, v+1)
			worth, found = worth+1, found+indicator(picked)
		}
	}
	if t.plan.Candidates != nil {
		t.note("candidates", float64(len(t.plan.Candidates)), 0, 0)
	}
	t.note("selected", float64(len(selected)), 0, 0)
	t.note("any false pick", indicator(float64(len(selected)) > found), 0, 0)
	if worth > 0 {
		t.note("share found", found/worth, 0, 0)
	}
}

func pick(rows [][]float64, places []int) (picked [][]float64) {
	for _, place := range places {
		picked = append(picked, rows[place])
	}
	return picked
}
