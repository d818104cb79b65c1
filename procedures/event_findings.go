package procedures

import "encoding/json"

// These are typed views of a result's findings. They are the same whether the result came from a
// run or from JSON. Each reports false if the result has no findings of its kind.

// TestFindings is what a test of means, of spread or of correlation has found.
type TestFindings struct {
	Statistic float64 `json:"statistic"`
	Threshold float64 `json:"threshold"`
	Reject    bool    `json:"reject"`
	// PValue is nil for a test of spread.
	PValue *float64 `json:"p_value"`
	// Verdict is that of a test of means: different, less_than_delta, no_difference or inconclusive.
	Verdict      string `json:"verdict"`
	StoppedEarly bool   `json:"stopped_early"`
}

// Test returns the findings of a test.
func (r *Result) Test() (TestFindings, bool) { return findingsAs[TestFindings](r, "statistic") }

// SelectionFindings is the variables that a selection or a screen has picked, numbered from 1.
type SelectionFindings struct {
	Selected      []int     `json:"selected"`
	SelectedNames []string  `json:"selected_names"` // nil if the variables have no names
	Differences   []float64 `json:"differences"`    // the first population's mean less the second's
	// The rest come only from the calibrated method.
	StandardErrors []float64 `json:"standard_errors"`
	Undecided      []int     `json:"undecided"`
	UndecidedNames []string  `json:"undecided_names"`
}

// Selection returns the findings of a selection, or of a classifier that screens its variables.
func (r *Result) Selection() (SelectionFindings, bool) {
	return findingsAs[SelectionFindings](r, "selected")
}

// RegionFindings says that the squared distance from Center to the truth lies between InnerSq and OuterSq.
type RegionFindings struct {
	Center  []float64 `json:"center"`
	InnerSq float64   `json:"inner_sq"`
	OuterSq float64   `json:"outer_sq"`
}

// Region returns the findings of a confidence region or ball.
func (r *Result) Region() (RegionFindings, bool) { return findingsAs[RegionFindings](r, "outer_sq") }

// ClassifierFindings is how well a distance-classifier is expected to do.
type ClassifierFindings struct {
	// PredictedError is by class. A classifier that may be unsure has UnsureShare and StoppedBy instead.
	PredictedError map[string]float64 `json:"predicted_error"`
	UnsureShare    float64            `json:"unsure_share"`
	StoppedBy      string             `json:"stopped_by"` // target, futility or budget
}

// Classifier returns the findings of a distance-classifier.
func (r *Result) Classifier() (ClassifierFindings, bool) {
	if r.Findings["unsure_share"] != nil {
		return findingsAs[ClassifierFindings](r, "unsure_share")
	}
	return findingsAs[ClassifierFindings](r, "predicted_error")
}

// LotFindings is what [LotRelease] has found of a lot.
type LotFindings struct {
	Verdict string `json:"verdict"` // [VerdictConforms], [VerdictDiffers] or [VerdictUndecided]
	// Distance estimates the squared distance between the lot's mean and the reference's, and can be negative.
	Distance float64 `json:"distance"`
	Delta    float64 `json:"delta"`
	// Stretches are the variables in which the means differ most, as in an [Explanation].
	Stretches []Stretch `json:"stretches"`
	// RefusedScans are those that the reference refuses by a wide margin, each by its id or else its number.
	RefusedScans []string `json:"refused_scans"`
}

// Lot returns the findings of a lot.
func (r *Result) Lot() (LotFindings, bool) { return findingsAs[LotFindings](r, "refused_scans") }

// BudgetFindings is what the budget of a run that ended [OverBudget] would have bought.
type BudgetFindings struct {
	AffordableDelta  float64            `json:"affordable_delta"`  // 0 if it buys none
	AffordableEffect float64            `json:"affordable_effect"` // if the study gave an effect
	AffordableAlpha  map[string]float64 `json:"affordable_alpha"`  // of a classifier, by class
}

// Budget returns the findings of a run that was over budget.
func (r *Result) Budget() (BudgetFindings, bool) {
	return findingsAs[BudgetFindings](r, "max_observations")
}

// findingsAs reads the findings into a struct, if they have the key that marks its kind.
func findingsAs[T any](r *Result, key string) (view T, found bool) {
	if r.Findings[key] == nil {
		return view, false
	}

	text, err := json.Marshal(r.Findings)
	if err == nil {
		err = json.Unmarshal(text, &view)
	}
	return view, err == nil
}
