package procedures

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/numeric"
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
			Name: CorrelationTest, Kind: TestOfCorrelation, ByVariable: true,
			Question: "Is one variable, the response, correlated with any of the others?",
			Example: `alpha: 0.05     # the chance of finding a correlation where there is none
size: 40        # observations to take
response: 1     # the response's number from 1, or its name; it is taken out of the vector
populations:
  - name: A`,
		},
		fewest: 1, most: 1,
		verdict: testVerdict("correlated", "no_correlation"),
		reads: func(*Study) keySet {
			return keySet{study: []string{"alpha", "size", "response"}, required: []string{"size", "response"}}
		},
		start: startCorrelation,
	}
}

// correlation accumulates a correlation test. The intake has moved each response to the end of its
// vector. It has also checked every value, so the accumulators' Add cannot fail.
type correlation struct {
	e         *evidence
	halves    [2]estimators.Moments
	products  [2][]float64 // in each half, the sums of products of the response with the other variables
	splitHalf *estimators.SplitHalf
	// start and predictors leave the response out, and serve for the warnings.
	start      estimators.Sample
	predictors estimators.Moments
}

func startCorrelation(e *evidence) step {
	c := &correlation{e: e, splitHalf: estimators.NewSplitHalf(e.study.Size)}
	c.products = [2][]float64{make([]float64, e.p-1), make([]float64, e.p-1)}

	const accumulators = 13 // the means, variances, products and origin above
	next := step{each: c.add, then: c.finish, vectors: c.firstHalf() + min(e.study.Size, warningSample) + accumulators}
	return e.demand(next, func(float64) []float64 { return []float64{float64(e.study.Size)} })
}

func (c *correlation) firstHalf() int { return (c.e.study.Size + 1) / 2 }

func (c *correlation) add(_ int, x []float64) {
	last := len(x) - 1
	h := min(1, c.predictors.Count()/c.firstHalf())
	if n := float64(c.halves[h].Count()); n > 0 {
		deviation := slices.Clone(x)
		floats.Sub(deviation, c.halves[h].Mean())
		floats.AddScaled(c.products[h], deviation[last]*n/(n+1), deviation[:last])
	}

	_ = c.halves[h].Add(x)
	_ = c.splitHalf.Add(x[:last])
	_ = c.predictors.Add(x[:last])
	if c.predictors.Count() <= warningSample {
		_ = c.start.Add(x[:last])
	}

	c.e.outliers[0].judge(x[:last], &c.start, &c.predictors)
}

func (c *correlation) finish() step {
	e := c.e
	t := c.splitHalf.Value()
	responseVariance := e.moments[0].Variances()[e.p-1]
	const rounding = 1e-20
	responseVaries := responseVariance > leastTrace
	predictorsVary := t > max(leastTrace*leastTrace, rounding*math.Pow(c.predictors.Trace(), 2))
	if !responseVaries || !predictorsVary {
		return step{result: &Result{Outcome: Degenerate,
			Summary: "The response, or the rest of the vector, does not vary, so no correlation can be estimated."}}
	}

	e.samples = []*estimators.Sample{&c.start}
	e.diagnose()

	freedom := float64((c.firstHalf() - 1) * (e.study.Size - c.firstHalf() - 1))
	estimate := floats.Dot(c.products[0], c.products[1]) / freedom
	statistic := estimate / responseVariance * math.Sqrt(freedom/t)
	threshold := z(e.study.Alpha)
	findings := map[string]any{
		"estimate":  estimate,
		"statistic": statistic,
		"threshold": threshold,
		"reject":    statistic > threshold,
		"p_value":   numeric.Tail(statistic),
	}

	if statistic > threshold {
		return complete(nil, findings,
			"The response, %s, is correlated with the other variables: the statistic is %s, over the threshold of %s.",
			e.study.responseInWords(), figure(statistic), figure(threshold))
	}
	return complete(nil, findings,
		"No correlation was found between the response, %s, and the other variables: "+
			"the statistic is %s, under the threshold of %s. "+
			"That rules none out, because the sample of %d was not sized to find any given correlation.",
		e.study.responseInWords(), figure(statistic), figure(threshold), e.study.Size)
}

func (s *Study) responseInWords() string {
	if s.Response.Name != "" {
		return fmt.Sprintf("%.100q", s.Response.Name)
	}
	return fmt.Sprint("variable ", s.Response.Number)
}
