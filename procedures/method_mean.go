package procedures

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/numeric"
	"github.com/suffice-io/suffice/internal/numeric/errorlaw"
)

// meanTest is [A] §3.2, a test of equal means with power 1-β at a squared distance δ.
//
//	Cᵢ = Z√2/δ · rᵢ(r₁+r₂)
//
// It rejects if Δ̂ > δ z(α)/Z. The variant modified ([R] 4.3) adds max(0, 2Z²/δ² · rᵢ Σⱼ Uⱼ/rⱼ) to Cᵢ.
// The p-value is P(N(0,1) > Δ̂/κ) with κ from all N observations, so this procedure keeps them all.
func meanTest() procedure {
	return procedure{
		Info: Info{
			Name: MeanTest, Kind: TestOfMeans, Calibrated: true, Variants: []string{"modified"},
			Question: "Do two populations have different means?",
			Example: `alpha: 0.05     # the chance of finding a difference where there is none
beta: 0.1       # the chance of missing a difference of size delta
delta: 100      # the smallest difference worth finding: the sum over the variables of (mean difference)²
pilot: 10       # observations of each population from which the plan is made
populations:
  - name: A
  - name: B`,
		},
		fewest: 2, most: 2, takesPairs: true,
		verdict: meansVerdict,
		reads: func(s *Study) keySet {
			keys := floorKeys.and(keySet{study: []string{"alpha", "beta", "delta", "effect"}})
			if s.calibrated() {
				keys.study = append(keys.study, "stop_early")
			}
			return keys
		},
		start: startMeanTest,
	}
}

// difference is the weights of the first mean less the second.
var difference = []float64{1, -1}

func startMeanTest(e *evidence) step {
	bigZ := z(e.study.Alpha) + z(e.study.Beta)
	sizes := func(t []float64) sizer { return meanTestSizes(e, bigZ, t) }
	switch {
	case e.pairs != nil:
		return e.calibrate(sizes, newPairedMeans(e).assess)
	case e.study.calibrated():
		return e.calibrate(sizes, func() assessment { return assessMeans(e, unpairedMeans(e)) })
	}

	// An effect sets δ only once the pilot is in.
	threshold := func() float64 { return float64(e.study.Delta) * z(e.study.Alpha) / bigZ }
	return e.twoStage(sizes, step{
		keep:   largestPilot,
		review: func(need []int) { warnIfUnderpowered(e, need, threshold()) },
		then:   func() step { return finishMeanTest(e, threshold()) },
	})
}

// meanTestSizes gives the Cᵢ of [meanTest].
func meanTestSizes(e *evidence, bigZ float64, t []float64) sizer {
	directional := 0.0
	for i := range t {
		if e.study.Variant == "modified" && e.moments[i].Count() > 0 {
			directional += estimators.Directional(e.samples[i], e.samples[1-i]) / fourthRoot(t[i])
		}
	}

	return func(times float64) []float64 {
		ratio := bigZ / (times * float64(e.study.Delta))
		c := neymanSplit(t, math.Sqrt2*ratio)
		if directional > 0 {
			floats.Add(c, each(e, func(i int) float64 { return 2 * ratio * ratio * fourthRoot(t[i]) * directional }))
		}
		return c
	}
}

func finishMeanTest(e *evidence, threshold float64) step {
	e.warnIfDrifting()

	statistic := estimators.Distance(e.moments[0], e.moments[1])
	// Past the kept observations, κ shrinks as 1/N.
	kappa := estimators.DistanceError(e.samples[0], e.samples[1], (*estimators.Sample).SplitHalf) *
		(1/e.n(0) + 1/e.n(1)) / (1/e.kept(0) + 1/e.kept(1))
	return e.meansTested(meansTest{
		statistic: statistic, threshold: threshold,
		pValue:        numeric.Tail(statistic / kappa),
		deltaRuledOut: statistic <= threshold,
	})
}

// warnIfUnderpowered looks at the power of the planned test against the hardest difference of size δ.
func warnIfUnderpowered(e *evidence, sizes []int, threshold float64) {
	if e.errorLaw(difference, sizes).Quantile(min(2*e.study.Beta, 0.5), float64(e.study.Delta)) < threshold {
		e.warn(WarningUnderpowered, []string{percent(e.study.Beta)},
			"If the means differ along the direction in which the observations vary most, a difference of size delta "+
				"is likely to be missed more than twice as often as the %s promised; method: calibrated allows for that.")
	}
}

// The weights of [evidence.inflation] in the calibrated test.
const (
	testInflation   = 2  // for its last test
	sizingInflation = 6  // for deciding that there are enough observations
	earlyInflation  = 14 // for a test at an earlier look, of which there are many, on fewer observations
)

// earlyShare is the part of α that StopEarly spends at the looks before the last.
const earlyShare = 0.1

// meansEstimate is the squared distance between the means, and the law of its error: as it is estimated, and
// as it is inflated for each use.
type meansEstimate struct {
	distance                    float64
	law, testing, sizing, early errorlaw.Law
}

func unpairedMeans(e *evidence) meansEstimate {
	law := e.errorLaw(difference, e.counts())
	return meansEstimate{
		distance: estimators.Distance(e.moments[0], e.moments[1]),
		law:      law,
		testing:  law.Scaled(e.inflation(testInflation)),
		sizing:   law.Scaled(e.inflation(sizingInflation)),
		early:    law.Scaled(e.inflation(earlyInflation)),
	}
}

// assessMeans asks for the sizes at which Δ̂ has power 1-β even if the means differ along the
// direction of the largest variance, where they are hardest to tell apart.
func assessMeans(e *evidence, estimate meansEstimate) assessment {
	study := e.study
	lastShare := 1.0
	if study.StopEarly {
		lastShare -= earlyShare
	}
	alpha := lastShare * study.Alpha

	statistic := estimate.distance
	testing, sizing, early := estimate.testing, estimate.sizing, estimate.early
	threshold := testing.Quantile(1-alpha, 0)
	detectable := numeric.Solve(estimate.law.SearchFrom(threshold), func(distance float64) bool {
		return sizing.Quantile(study.Beta, distance) >= sizing.Quantile(1-alpha, 0)
	})

	found := assessment{
		growth: func(times float64) float64 { return detectable / (times * float64(study.Delta)) },
		finish: func() step {
			return e.meansTested(meansTest{
				statistic: statistic, threshold: threshold,
				pValue:        min(1, testing.Above(statistic)/lastShare), // so that it can be set against the whole α
				deltaRuledOut: statistic < sizing.Quantile(min(study.Alpha, study.Beta), float64(study.Delta)),
			})
		},
		sizeError: meansSizeError,
	}

	if study.StopEarly {
		found.earlyGrowth = func(l luck) float64 { return estimate.earlyGrowth(earlyShare*study.Alpha, l) }
	}
	if study.StopEarly && early.Above(statistic) < earlyShare*study.Alpha {
		found.early = e.meansTested(meansTest{
			statistic: statistic,
			threshold: early.Quantile(1-earlyShare*study.Alpha, 0),
			pValue:    early.Above(statistic),
			early:     true,
		}).result
	}
	return found
}

// meansTest is what a test of means has found.
type meansTest struct {
	statistic, threshold, pValue float64
	deltaRuledOut                bool // the statistic is too small for the means to be δ apart
	early                        bool
}

// The verdicts of a mean test, for its finding "verdict".
const (
	verdictDifferent     = "different"
	verdictLessThanDelta = "less_than_delta"
	verdictNoDifference  = "no_difference"
	verdictInconclusive  = "inconclusive"
)

// verdict weighs both the threshold and the p-value. The published threshold is fixed by δ before
// the data are in, so the two can disagree.
func (t meansTest) verdict(alpha float64) string {
	rejected := t.statistic > t.threshold
	significant := t.pValue <= alpha
	if math.IsNaN(t.pValue) {
		significant = rejected
	}

	switch {
	case significant && t.deltaRuledOut:
		return verdictLessThanDelta
	case significant:
		return verdictDifferent
	case rejected:
		return verdictInconclusive
	}
	return verdictNoDifference
}

func (e *evidence) meansTested(t meansTest) step {
	verdict := t.verdict(e.study.Alpha)
	findings := map[string]any{
		"statistic": t.statistic,
		"threshold": t.threshold,
		"reject":    t.statistic > t.threshold,
		"verdict":   verdict,
	}
	if !math.IsNaN(t.pValue) {
		findings["p_value"] = t.pValue
	}
	if e.study.StopEarly {
		findings["stopped_early"] = t.early
	}
	if e.study.Effect != 0 {
		findings["delta"] = float64(e.study.Delta)
	}

	delta := figure(float64(e.study.Delta))
	estimate := "their squared distance is " + aboutDistance(t.statistic)
	var summary string
	switch verdict {
	case verdictDifferent:
		summary = fmt.Sprintf("The means of %s differ: %s.", e.both(), estimate)
	case verdictLessThanDelta:
		summary = fmt.Sprintf("The means of %s differ, but by less than the delta of %s: %s.", e.both(), delta, estimate)
	case verdictInconclusive:
		summary = fmt.Sprintf("The test of %s is inconclusive: %s, which passes the planned threshold of %s, "+
			"but the observations vary more than the pilot did, and chance could explain it (p = %.2g).",
			e.both(), estimate, figure(t.threshold), t.pValue)
	default:
		summary = fmt.Sprintf("No difference was found between the means of %s: %s. "+
			"That rules out a squared distance of %s or more, "+
			"which the test was sized to find %s of the time, but not a smaller one.",
			e.both(), estimate, delta, percent(1-e.study.Beta))
	}
	if t.early {
		summary += " The run stopped early because that was plain, so the estimate is likely to overstate the distance."
	}
	summary += e.inPairs(findings)
	return complete(nil, findings, "%s", summary)
}

func meansVerdict(result *Result) string { return result.Findings["verdict"].(string) }
