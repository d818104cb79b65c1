package procedures

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/numeric"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// This file holds what the classifiers share.

const (
	diagonalLinear    = "diagonal-linear"
	diagonalQuadratic = "diagonal-quadratic"
)

// pairs returns f(i, j) for every two populations, and zeros on the diagonal.
func pairs(e *evidence, symmetric bool, f func(i, j int) float64) [][]float64 {
	values := kernels.Matrix(len(e.study.Populations), len(e.study.Populations))
	for i := range values {
		for j := range values {
			if symmetric && j < i {
				values[i][j] = values[j][i]
			} else if j != i {
				values[i][j] = f(i, j)
			}
		}
	}
	return values
}

// others returns the values of every population but i.
func others(values []float64, i int) []float64 { return slices.Concat(values[:i], values[i+1:]) }

func (e *evidence) distances() [][]float64 {
	return pairs(e, true, func(i, j int) float64 { return estimators.Distance(e.moments[i], e.moments[j]) })
}

// spread is what the pilot says of how a nearest-mean rule's scores vary.
type spread struct {
	traceSq     []float64   // Wᵢ
	cross       [][]float64 // tr(SᵢSⱼ)
	directional [][]float64 // d'Σᵢd, which the papers take to be negligible
	trace       []float64
}

func (e *evidence) spread(samples []*estimators.Sample) spread {
	return spread{
		traceSq:     each(e, func(i int) float64 { return samples[i].ECDM() }),
		cross:       pairs(e, true, func(i, j int) float64 { return estimators.CrossTrace(samples[i], samples[j]) }),
		directional: pairs(e, false, func(i, j int) float64 { return estimators.Directional(samples[i], samples[j]) }),
		trace:       each(e, func(i int) float64 { return samples[i].Moments().Trace() }),
	}
}

// variance returns dᵢⱼ² of [B] Corollary 1 at the given sample sizes.
func (s spread) variance(i, j int, sizes []int) float64 {
	ni := float64(sizes[i])
	nj := float64(sizes[j])
	return s.traceSq[i]/ni + s.cross[i][j]/nj + s.traceSq[i]/(2*ni*(ni-1)) + s.traceSq[j]/(2*nj*(nj-1))
}

// warnIfOptimistic warns of each class that is likely to err more than its α once the d'Σd term is
// counted, which no sample size shrinks. gap(i, j) is how far class i lies from its boundary with
// class j, on the scale of squared distances.
func (e *evidence) warnIfOptimistic(s spread, sizes []int, gap func(i, j int) float64) {
	errors := pairs(e, false, func(i, j int) float64 {
		// A pilot's estimate of d'Σd is often far too small. Classes tend to differ where they vary,
		// so it is taken to be no less than along a direction picked in proportion to its variance.
		along := max(s.directional[i][j], math.Abs(gap(i, j))*s.traceSq[i]/max(s.trace[i], 1e-150))
		return numeric.Tail(gap(i, j) / (2 * math.Sqrt(s.variance(i, j, sizes)+along)))
	})

	var culprits []string
	for i, population := range e.study.Populations {
		if predicted := min(floats.Sum(errors[i]), 1); predicted > population.Alpha {
			culprit := fmt.Sprintf("%s of %s (promised %s)", percent(predicted), population.Name, percent(population.Alpha))
			culprits = append(culprits, culprit)
		}
	}
	e.warn(WarningOptimistic, culprits,
		"Counting the variation along the line between the classes, this rule is likely to get %s wrong; "+
			"a distance-classifier with method: calibrated measures its errors.")
}

// classifierDemand is demandAfterPilot for a classifier. Its sizes go as (z/δ)², so a run that is over
// budget can be offered larger error rates as well as a larger δ. points[i] is the z of class i.
func (e *evidence) classifierDemand(next step, sizes sizer, points []float64) step {
	next = e.demandAfterPilot(next, sizes)
	if next.result == nil || next.result.Outcome != OverBudget {
		return next
	}

	times := e.affordable(sizes)
	rates := each(e, func(i int) float64 { return min(1, float64(len(points)-1)*numeric.Tail(points[i]/times)) })
	next.result.Findings["affordable_alpha"] = e.byName(rates)
	if next.result.Findings["affordable_delta"] != nil {
		offer := strings.TrimSuffix(next.result.Summary, e.howToGoOn())
		next.result.Summary = fmt.Sprintf("%s or for error rates of %s%s", offer, e.rates(rates), e.howToGoOn())
	}
	return next
}

func notSeparated(between string, distance float64) step {
	return step{result: &Result{Outcome: NotSeparated, Summary: fmt.Sprintf(
		"The pilot does not show that %s differ (their squared distance is %s); take a larger pilot, or give delta.",
		between, aboutDistance(distance))}}
}

// withFar lets a model of all the variables tell a query that is like none of the classes.
func (e *evidence) withFar(model *Model) *Model {
	if e.singles == nil {
		e.setFar(model, e.means(), e.traces())
		return model
	}

	model.setFar(e.means(), each(e, func(i int) float64 { return e.singles[i].Moments().Trace() }))
	return model
}

// setFar takes the traces of observations, and allows for a query being a single scan. That varies at most
// so many times as much as the mean of a group of them.
func (e *evidence) setFar(model *Model, means [][]float64, traces []float64) {
	floats.Scale(float64(max(1, e.study.GroupSize)), traces)
	model.setFar(means, traces)
}

// warnOfGroupsInModel says where a classifier's promise falls short of single scans from new groups.
func (e *evidence) warnOfGroupsInModel() {
	switch {
	case e.singles != nil:
		var few []string
		for i, population := range e.study.Populations {
			if count := e.moments[i].Count(); count < fewestGroups {
				few = append(few, fmt.Sprint(count, " of ", population.Name))
			}
		}
		e.warn(WarningFewGroups, few, "The classifier has met few groups (%s), so on new groups it may be wrong more often than promised. "+
			"To keep the promise, give it at least %d of each class, with pilot: %[2]d.", fewestGroups)
	case e.study.GroupSize > 1:
		e.warn(WarningGroupMeans, []string{strconv.Itoa(e.study.GroupSize)},
			"The classifier has learnt from the means of %s scans, so on single scans it may be wrong more often than promised; "+
				"a distance-classifier with method: calibrated learns from single scans.")
	}
}

// classifier ends the run with the procedure's own rule or, if the study asks, a diagonal baseline.
func (e *evidence) classifier(own Model, findings map[string]any) step {
	used := e.sizes(e.counts())
	if e.study.Rule == "" {
		return complete(e.withFar(e.model(own)), findings,
			"A classifier was trained on %s, sized for errors of at most %s.", used, e.rates(e.alphas()))
	}

	delete(findings, "predicted_error")
	return complete(e.withFar(e.model(e.diagonal())), findings,
		"A %s baseline, which promises no error rates, was trained on %s.", e.study.Rule, used)
}

// diagonal returns a baseline: the smallest Σ (xᵥ-x̄ᵢᵥ)²/sᵥ with s the pooled variances, or the
// smallest Σ ((xᵥ-x̄ᵢᵥ)²/sᵢᵥ + log sᵢᵥ). A variable that lacks variance in any class is left out of all.
func (e *evidence) diagonal() Model {
	variances := e.variances()
	if e.study.Rule == diagonalLinear {
		pooled := make([]float64, e.p)
		freedom := 0.0
		for i := range variances {
			floats.AddScaled(pooled, e.n(i)-1, variances[i])
			variances[i] = pooled
			freedom += e.n(i) - 1
		}
		floats.Scale(1/freedom, pooled)
	}

	model := Model{
		Kind:    kindDistance,
		Centers: e.means(),
		Weights: kernels.Matrix(len(variances), e.p),
		Offsets: make([]float64, len(variances)),
	}
	for v := range e.p {
		if slices.ContainsFunc(variances, func(s []float64) bool { return s[v] < 1e-150 }) {
			continue
		}
		for i, s := range variances {
			model.Weights[i][v] = 1 / s[v]
			if e.study.Rule == diagonalQuadratic {
				model.Offsets[i] += math.Log(s[v])
			}
		}
	}
	return model
}

// floorSizes is [A] 4.5. From floors f on sqrt(tr Σ²), it gives class i the size fᵢ Σfⱼ · Z²/δ².
func (e *evidence) floorSizes(points []float64) func([]float64) sizer {
	return func(floors []float64) sizer {
		sum := floats.Sum(floors)
		delta := e.deltas()
		return func(times float64) []float64 {
			return each(e, func(i int) float64 {
				bigZ := points[i] + slices.Max(others(points, i))
				return floors[i] * sum * square(bigZ/(times*delta[i]))
			})
		}
	}
}

func classifierVerdict(*Result) string { return "trained" }
