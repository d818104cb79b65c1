package simulate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// plannedSize sets δ: with that δ and known covariances, the published procedure would take about
// this many of each population.
const plannedSize = 20

// Scale is how much one or two populations of a file vary, from which a fitting δ follows.
type Scale struct {
	norm     float64   // of sqrt(tr Σ²): (Σᵢ rᵢ)²/k, over the k populations
	traces   float64   // Σᵢ tr Σᵢ
	distance float64   // between the means, squared
	noise    []float64 // the variables' standard deviations, sorted
}

// ScaleOf measures the first two of a study's populations, or its only one.
func ScaleOf(populations []procedures.Population, table *datafile.Table) (Scale, error) {
	return scaleOf(procedures.Study{Populations: populations[:min(2, len(populations))]}, table)
}

// scaleOf measures one or two populations, after their study's transforms.
func scaleOf(study procedures.Study, table *datafile.Table) (Scale, error) {
	short, err := sourceOf(study, table, Twin, false)
	if err != nil {
		return Scale{}, err
	}
	full, err := sourceOf(study, table, Twin, true)
	if err != nil {
		return Scale{}, err
	}

	inSpan, byVariable := short.classes, full.classes
	var s Scale
	for _, c := range inSpan {
		s.norm += math.Sqrt(mat.Norm(c.covariance(), 2))
		s.traces += c.trace()
	}
	last := len(inSpan) - 1
	s.norm = s.norm * s.norm / float64(len(inSpan))
	s.distance = math.Pow(floats.Distance(inSpan[0].mean, inSpan[last].mean, 2), 2)
	s.noise = deviations(byVariable[0], byVariable[last])
	slices.Sort(s.noise)
	return s, nil
}

// Delta returns a δ on the data's scale for a procedure, at α = 0.05 and β = 0.1. It is 0 for a
// procedure whose δ has no units, or that has none.
func (s Scale) Delta(procedure string) procedures.Delta {
	const (
		oneSided     = 1.645 // z(α)
		twoSided     = 1.96  // z(α/2)
		oneSidedTest = 2.926 // z(α) + z(β)
		twoSidedTest = 3.242 // z(α/2) + z(β)
	)

	var delta float64
	switch procedure {
	case procedures.MeanTest:
		delta = oneSidedTest * math.Sqrt2 * s.norm / plannedSize
	case procedures.ConfidenceRegion:
		delta = twoSided * math.Sqrt2 * s.norm / plannedSize
	case procedures.ConfidenceBall:
		delta = (s.traces + oneSided*math.Sqrt2*s.norm) / plannedSize
	case procedures.CovarianceTest:
		delta = twoSidedTest * s.norm / math.Sqrt(plannedSize)
	case procedures.GeometricClassifier, procedures.DistanceClassifier:
		delta = s.distance
	case procedures.VariableSelection:
		delta = math.Pow(s.Deviation(0.9), 2)
	}
	return procedures.Delta(delta)
}

// Deviation returns a quantile of the variables' standard deviations.
func (s Scale) Deviation(quantile float64) float64 {
	return stat.Quantile(quantile, stat.Empirical, s.noise, nil)
}
