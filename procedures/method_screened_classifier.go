package procedures

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/intake"
)

// screenedClassifier is [A] §7. It has no pilot: each class gives
//
//	N = ⌈8 (log p)^(1+ζ)/δ⌉,
//
// and at least the 2 that a variance needs. It selects the variables with
// |x̄₁ᵥ-x̄₂ᵥ| > sqrt(δ(s₁ᵥ+s₂ᵥ))/2, and on those alone picks the smaller |x-x̄ᵢ|² - tr Sᵢ/N.
// The paper promises only that the errors vanish as p grows; α and β are what the audit holds it to.
func screenedClassifier() procedure {
	return procedure{
		Info: Info{
			Name: ScreenedClassifier, Kind: Classifier, Audits: true, ByVariable: true, Selects: true,
			Question: "Which of two classes is a new sample from, when only a few variables tell them apart?",
			Example: `delta: 4        # the smallest (mean difference)² / (sum of the two variances) of a variable that matters; no units
alpha: 0.05     # the error rate that the audit holds each class to
populations:
  - name: A
  - name: B`,
		},
		fewest: 2, most: 2,
		verdict: classifierVerdict,
		reads: func(*Study) keySet {
			return keySet{
				study: []string{"alpha", "beta", "delta", "zeta", "monitor"}, population: []string{"alpha"},
				required: []string{"delta"},
			}
		},
		start: startScreened,
	}
}

func startScreened(e *evidence) step {
	sizes := func(times float64) []float64 {
		n := max(2, 8*math.Pow(math.Log(float64(e.p)), 1+e.study.Zeta)/(times*float64(e.study.Delta)))
		return []float64{n, n}
	}
	return e.oneStage(sizes, func() step { return finishScreened(e) })
}

// screen returns the places of the variables that pass.
func screen(e *evidence, means, variances [][]float64) []int {
	selected := []int{}
	for v := range e.p {
		cut := math.Sqrt(float64(e.study.Delta)*(variances[0][v]+variances[1][v])) / 2
		if math.Abs(means[0][v]-means[1][v]) > cut {
			selected = append(selected, v)
		}
	}
	return selected
}

// screenWithout returns those that would have passed without one observation of class i. It returns none if
// the others are too few to have a variance.
func screenWithout(e *evidence, i int, x []float64) []int {
	n := e.n(i)
	if n < 3 {
		return nil
	}

	means := e.means()
	variances := e.variances()
	for v, value := range x {
		deviation := value - means[i][v]
		means[i][v] -= deviation / (n - 1)
		variances[i][v] = max(0, (n-1)*variances[i][v]-n/(n-1)*deviation*deviation) / (n - 2)
	}
	return screen(e, means, variances)
}

func finishScreened(e *evidence) step {
	means := e.means()
	variances := e.variances()
	selected := screen(e, means, variances)

	chosen := picksAt(selected, means, variances, e.counts())
	findings := e.selectionFindings(chosen, means)
	variables := func() []VariableRow { return screenedVariables(e, selected) }
	if len(selected) == 0 {
		return step{variables: variables, result: &Result{Outcome: NotSeparated, Findings: findings,
			Summary: "No variable differs enough between the classes to pass the screen, " +
				"so there is no classifier; try a smaller delta."}}
	}
	warnIfScreenOptimistic(e, selected)

	offsets := each(e, func(i int) float64 { return -chosen.traces()[i] / e.n(i) })
	model := e.model(Model{Kind: kindDistance, Columns: renumber(selected, 1), Centers: chosen.means, Offsets: offsets})
	e.setFar(model, chosen.means, chosen.traces())
	last := complete(model, findings,
		"A classifier was trained on the %d of %d variables that passed the screen, from %d %s of each class.",
		len(selected), e.p, e.moments[0].Count(), e.study.things())
	last.variables = variables
	return last
}

// screenedVariables returns the table. The screen measures a difference against its variable's own spread.
func screenedVariables(e *evidence, selected []int) []VariableRow {
	moments := e.momentsSoFar()
	variables := moments.table(selected)
	for v := range variables {
		if variables[v].strength > 0 {
			variables[v].strength /= math.Sqrt(moments.variances[0][v] + moments.variances[1][v])
		}
	}
	return variables
}

// warnIfScreenOptimistic is warnIfOptimistic on the kept observations, cut down to the selected variables.
func warnIfScreenOptimistic(e *evidence, selected []int) {
	screened := each(e, func(i int) *estimators.Sample {
		sample := new(estimators.Sample)
		mean := e.samples[i].Moments().Mean()
		for _, row := range e.samples[i].Centered() {
			floats.Add(row, mean)
			_ = sample.Add(intake.Pick(row, selected)) // it was usable before it was cut down
		}
		return sample
	})

	if screened[0].Moments().Count() >= smallestPilot {
		distance := estimators.Distance(screened[0].Moments(), screened[1].Moments())
		e.warnIfOptimistic(e.spread(screened), e.counts(), func(int, int) float64 { return distance })
	}
}
