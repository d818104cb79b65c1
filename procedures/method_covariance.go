package procedures

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/numeric"
)

// covarianceTest is [A] §3.4, a test of tr Σ₁ = tr Σ₂ with power 1-β at a gap δ. With u > 0 such
// that P(|N(0,1)+u| > z(α/2)) = 1-β,
//
//	Cᵢ = 2u²/δ² · √tᵢ(√t₁+√t₂).
//
// It rejects if |tr S₁ - tr S₂| > z(α/2) δ/u.
func covarianceTest() procedure {
	return procedure{
		Info: Info{
			Name: CovarianceTest, Kind: TestOfSpread, Calibrated: true,
			Question: "Does one population vary more than another, over all the variables together?",
			Example: `alpha: 0.05     # the chance of finding a difference where there is none
beta: 0.1       # the chance of missing a difference of size delta
delta: 100      # the smallest gap worth finding between the two sums of the variables' variances
pilot: 10       # observations of each population from which the plan is made
populations:
  - name: A
  - name: B`,
		},
		fewest: 2, most: 2,
		verdict: testVerdict(verdictDifferent, verdictNoDifference),
		reads: func(*Study) keySet {
			return floorKeys.and(keySet{study: []string{"alpha", "beta", "delta"}, required: []string{"delta"}})
		},
		start: startCovariance,
	}
}

func startCovariance(e *evidence) step {
	study := e.study
	delta := float64(study.Delta)
	point := z(study.Alpha / 2)
	hasPower := func(u float64) bool { return numeric.Tail(u-point)-numeric.Tail(u+point) <= study.Beta }
	u := numeric.Solve(1e-6, hasPower)

	sizes := func(t []float64) sizer {
		return func(times float64) []float64 {
			return each(e, func(i int) float64 {
				return 2 * square(u/(times*delta)) * math.Sqrt(t[i]) * (math.Sqrt(t[0]) + math.Sqrt(t[1]))
			})
		}
	}

	if study.calibrated() {
		return e.calibrate(sizes, func() assessment { return assessSpread(e, u) })
	}
	return e.twoStage(sizes, step{
		review: func([]int) { warnIfHeavyTailed(e) },
		then:   func() step { return e.spreadTested(point * delta / u) },
	})
}

// warnIfHeavyTailed compares how much tr S varies with the 2 tr Σ²/(n-1) of Gaussian data.
func warnIfHeavyTailed(e *evidence) {
	const heavyAbove = 2.5
	isHeavy := func(s *estimators.Sample) bool {
		return s.TraceVariance() > heavyAbove*2*s.UCentered()/float64(s.Moments().Count()-1)
	}
	e.warn(WarningHeavyTails, e.culprits(isHeavy),
		"A few observations of %s lie much farther out than the rest, "+
			"so this test may find a difference in spread more often than promised.")
}

// The weights of [evidence.inflation] in the calibrated test.
const (
	spreadTestInflation   = 3
	spreadSizingInflation = 12
)

// assessSpread takes the variance of each tr S from how the observations' squared distances vary,
// but never below its Gaussian value: that estimate is so skewed that it is usually too small.
func assessSpread(e *evidence, u float64) assessment {
	warnIfHeavyTailed(e)

	unit := each(e, func(i int) float64 {
		return max(e.samples[i].TraceVariance(), 2*e.samples[i].UCentered()/(e.kept(i)-1)) * e.kept(i)
	})
	se := math.Sqrt(unit[0]/e.n(0) + unit[1]/e.n(1))
	point := distuv.StudentsT{Sigma: 1, Nu: e.n(0) + e.n(1) - 2}.Quantile(1 - e.study.Alpha/2)

	return assessment{
		growth: func(times float64) float64 {
			detectable := (u + point - z(e.study.Alpha/2)) * se * e.inflation(spreadSizingInflation)
			return math.Pow(detectable/(times*float64(e.study.Delta)), 2)
		},
		shares:    []float64{math.Sqrt(unit[0]), math.Sqrt(unit[1])},
		finish:    func() step { return e.spreadTested(point * se * e.inflation(spreadTestInflation)) },
		sizeError: spreadSizeError,
	}
}

func (e *evidence) spreadTested(threshold float64) step {
	statistic := e.moments[0].Trace() - e.moments[1].Trace()
	rejected := math.Abs(statistic) > threshold
	findings := map[string]any{"statistic": statistic, "threshold": threshold, "reject": rejected, "two_sided": true}

	larger := floats.MaxIdx(e.traces())
	gap := fmt.Sprintf("that of %s is above that of %s by %s",
		e.study.Populations[larger].Name, e.study.Populations[1-larger].Name, figure(math.Abs(statistic)))
	if rejected {
		return complete(nil, findings,
			"The total variances differ: %s, beyond the threshold of %s.", gap, figure(threshold))
	}
	return complete(nil, findings, "No difference in total variance was found: %s, within the threshold of %s. "+
		"That rules out a gap of %s or more, which the test was sized to find %s of the time, but not a smaller one.",
		gap, figure(threshold), figure(float64(e.study.Delta)), percent(1-e.study.Beta))
}
