package simulate

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
)

// testDraws is how many new observations, or groups, of each class a classifier is tried on.
const testDraws = 8

// Split lists, for each class, the rows on which one run was trained and tested. Each class numbers its rows from 0.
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

// note records a rate that was measured, with the bound that was promised for it. A bound of 0 is none.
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
	case info.Kind == procedures.OneClass:
		return x.measureOneClass(t, study, streams)
	case info.Kind == procedures.Region:
		truth := make([]float64, len(x.populations[0].mean))
		for i, p := range x.populations {
			floats.AddScaled(truth, study.Populations[i].Weight, p.mean)
		}
		shares, err := ask(t.result.Model, [][]float64{truth}, "inside")
		t.note("coverage", 1-shares.wrong, 0, 1-study.Alpha)
		return err
	case x.planted != nil:
		x.measurePlanted(t, study)
	case info.Kind == procedures.Selection:
		x.measureSelection(t, study)
	case x.null:
		t.note("size", indicator(rejected), study.Alpha, 0)
		t.note("size, with no warning", indicator(rejected && len(t.result.Warnings) == 0), 0, 0)
	default:
		t.note("power", indicator(rejected), 0, indicator(study.Beta > 0)*(1-study.Beta))
	}
	return nil
}

// answers are the shares of a model's answers of each sort.
type answers struct{ wrong, unsure, far, unknown, unusual float64 }

// ask tries a model on queries that all have the same truth.
func ask(model *procedures.Model, queries [][]float64, truth string) (answers, error) {
	var shares answers
	scorer, err := procedures.NewScorer(model)
	if err != nil {
		return shares, err
	}

	given := make([]procedures.Prediction, len(queries))
	for i, query := range queries {
		if err := scorer.Queue(&given[i], query, nil); err != nil {
			return shares, err
		}
	}
	scorer.Flush()

	n := float64(len(queries))
	for _, answer := range given {
		shares.wrong += indicator(answer.Possible == nil && answer.Label != truth) / n
		shares.unsure += indicator(answer.Possible != nil) / n
		shares.far += indicator(answer.Far) / n
		shares.unknown += indicator(answer.Unknown) / n
		shares.unusual += indicator(model.Monitor != nil && answer.PValue <= model.Monitor.Limit) / n
	}
	return shares, nil
}

// The rates of a classifier that may be unsure, averaged over its classes.
const (
	rateUnsure         = "unsure"
	rateExpectedUnsure = "unsure, as the result expected"
	rateFar            = "far"
)

// measureClassifier tries a run's model on the rows that were held out or, if none were, on new draws.
func (x Experiment) measureClassifier(t *trial, study procedures.Study, streams []stream) error {
	tests := make([][][]float64, len(streams))
	var unsure, far float64
	for i, s := range streams {
		tests[i] = x.queries(i, s)
		shares, err := ask(t.result.Model, tests[i], study.Populations[i].Name)
		if err != nil {
			return err
		}
		t.note("error on "+study.Populations[i].Name, shares.wrong, study.Populations[i].Alpha, 0)
		unsure += shares.unsure / float64(len(streams))
		far += shares.far / float64(len(streams))
	}

	if expected, mayBeUnsure := t.result.Findings["unsure_share"].(float64); mayBeUnsure {
		t.note(rateUnsure, unsure, 0, 0)
		t.note(rateExpectedUnsure, expected, 0, 0)
		t.note(rateFar, far, 0, 0)
	}

	if streams[0].heldOut == nil {
		return nil
	}
	t.split = new(Split)
	for i, s := range streams {
		used := t.result.Counts[study.Populations[i].Name] * groupSize(study)
		t.split.Train = append(t.split.Train, s.training[:used])
		t.split.Test = append(t.split.Test, s.heldOut)
	}
	if study.Method != procedures.Calibrated {
		return nil
	}
	return x.measurePublishedRule(t, study, tests)
}

// queries returns single scans of a population that its run has not drawn.
func (x Experiment) queries(i int, s stream) (scans [][]float64) {
	switch {
	case s.unseen != nil:
		return s.unseen
	case s.heldOut != nil:
		return pick(x.populations[i].rows, s.heldOut)
	}

	for range testDraws * groupSize(x.Study) {
		scans = append(scans, slices.Clone(s.next()))
	}
	return scans
}

// measurePublishedRule trains the published classifier on the rows that a run used, and tries it on the same tests.
func (x Experiment) measurePublishedRule(t *trial, study procedures.Study, tests [][][]float64) error {
	// With so large a δ it stops at its pilot, which is made to be all of those rows.
	published := procedures.Study{Procedure: study.Procedure, Delta: 1e100}
	again := make([]stream, len(tests))
	for i, rows := range t.split.Train {
		population := procedures.Population{Name: study.Populations[i].Name, Pilot: len(rows)}
		published.Populations = append(published.Populations, population)
		again[i] = inOrder(x.populations[i].rows, rows)
	}

	_, result, err := drive(published, again)
	for i := 0; i < len(tests) && err == nil && result.Model != nil; i++ {
		var shares answers
		shares, err = ask(result.Model, tests[i], study.Populations[i].Name)
		t.note("published rule's error on "+study.Populations[i].Name, shares.wrong, 0, 0)
	}
	return err
}

func pick(rows [][]float64, places []int) (picked [][]float64) {
	for _, place := range places {
		picked = append(picked, rows[place])
	}
	return picked
}
