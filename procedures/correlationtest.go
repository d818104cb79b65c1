package procedures

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/estimators"
)

// correlationTest is [A] §8, a test that a response y is uncorrelated with every other variable,
// on a sample of a fixed size. With c₁ and c₂ the covariances of y with the vector in the two halves,
//
//	statistic = c₁·c₂ · sqrt((n₁-1)(n₂-1)/t) / var(y),
//
// and it rejects if that passes z(α).
func correlationTest() procedure {
	return procedure{
		Info: Info{
			Name: "correlation-test", Kind: TestOfCorrelation, ByVariable: true,
			Question: "Is one variable, the response, correlated with any of the others?",
			Example: `alpha: 0.05     # the chance of finding a correlation where there is none
size: 40        # observations to take
response: 1     # the response's number from 1, or its name; it is taken out of the vector
populations:
  - name: A`,
		},
		fewest: 1, most: 1,
		reads: func(*Study) string { return "alpha size! response!" },
		start: startCorrelation,
	}
}

func startCorrelation(e *evidence) step {
	// The controller has moved the response to the end, and checked all that Add checks.
	last, firstHalf := e.p-1, (e.Size+1)/2
	splitHalf, start := estimators.NewSplitHalf(e.Size), new(estimators.Sample)
	halves, products := [2]estimators.Moments{}, [2][]float64{make([]float64, last), make([]float64, last)}
	next := e.demand(step{then: func() step {
		t, variance := splitHalf.Value(), e.moments[0].Variances()
		if !(variance[last] > 1e-120 && t > max(1e-240, 1e-20*math.Pow(floats.Sum(variance[:last]), 2))) {
			return step{result: &Result{Outcome: Degenerate, Summary: "The response, or the rest of the vector, does not vary, so no correlation can be estimated."}}
		}
		e.samples = []*estimators.Sample{start}
		e.diagnose()
		freedom := float64((firstHalf - 1) * (e.Size - firstHalf - 1))
		estimate := floats.Dot(products[0], products[1]) / freedom
		statistic, threshold := estimate/variance[last]*math.Sqrt(freedom/t), z(e.Alpha)
		verdict := "No correlation was found between the response and the other variables: the statistic is %s, under the threshold of %s."
		if statistic > threshold {
			verdict = "The response is correlated with the other variables: the statistic is %s, over the threshold of %s."
		}
		return complete(nil, map[string]any{
			"estimate": estimate, "statistic": statistic, "threshold": threshold, "reject": statistic > threshold, "p_value": tail(statistic),
		}, verdict, figure(statistic), figure(threshold))
	}}, func(float64) []float64 { return []float64{float64(e.Size)} })
	next.each = func(_ int, x []float64) {
		h := min(1, (e.moments[0].Count()-1)/firstHalf)
		if n := float64(halves[h].Count()); n > 0 {
			deviation := slices.Clone(x)
			floats.Sub(deviation, halves[h].Mean())
			floats.AddScaled(products[h], deviation[last]*n/(n+1), deviation[:last])
		}
		_, _ = halves[h].Add(x), splitHalf.Add(x[:last])
		if start.Moments().Count() < 20 {
			_ = start.Add(x[:last])
		}
	}
	return next
}
