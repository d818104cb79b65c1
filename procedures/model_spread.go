package procedures

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/numeric/errorlaw"
	"github.com/suffice-io/suffice/internal/numeric/lotlaw"
)

// Spread is how the rows of a conformity model's reference vary. It is for judging lots, and no query needs it.
//
// B is the covariance of the groups' means, and W that of rows within a group. If a group has one row, or
// there are no groups, both are the covariance of the rows.
type Spread struct {
	Grouped bool    `json:"grouped,omitempty"`
	Between float64 `json:"between"` // tr B
	Within  float64 `json:"within"`  // tr W

	// These sum up the eigenvalues λ of (1-t)B/tr B + tW/tr W, for t in equal steps from 0 to 1. Each has only
	// one entry if W is B.
	Norm    []float64 `json:"norm"`    // sqrt(Σλ²)
	Skew    []float64 `json:"skew"`    // Σλ³/Norm³
	Largest []float64 `json:"largest"` // λ₁/Norm
}

const (
	mixSteps      = 8
	mostContrasts = 100
)

// spread returns nil if the rows give no estimate of it, as when they are copies of each other.
func (f *referenceFit) spread(grouped bool) *Spread {
	means, contrasts, within := f.rows, new(estimators.Sample), 0.0
	if f.groupSize > 1 {
		means, contrasts, within = splitGroups(f.rows.Centered(), f.groupSize)
	}
	s := &Spread{Grouped: grouped, Between: means.Moments().Trace(), Within: within}
	if !(s.Between >= leastTrace) {
		return nil
	}

	// weight is that with which a sample's mean has so much variance in all.
	weight := func(sample *estimators.Sample, trace, share float64) float64 {
		return math.Sqrt(share * float64(sample.Moments().Count()) / trace)
	}
	const rounding = 1e-12
	if s.Within <= rounding*s.Between {
		s.Within = s.Between
		s.addMix(estimators.Spectrum([]*estimators.Sample{means}, []float64{weight(means, s.Between, 1)}))
	} else {
		for step := range mixSteps + 1 {
			t := float64(step) / mixSteps
			weights := []float64{weight(means, s.Between, 1-t), weight(contrasts, s.Within, t)}
			s.addMix(estimators.Spectrum([]*estimators.Sample{means, contrasts}, weights))
		}
	}

	if !s.isWhole() {
		return nil
	}
	return s
}

func (s *Spread) addMix(norm, skew, largest float64) {
	skew = min(max(skew, leastSkew), 1)
	s.Norm = append(s.Norm, norm)
	s.Skew = append(s.Skew, skew)
	s.Largest = append(s.Largest, min(max(largest/norm, skew), 1))
}

// splitGroups returns the means of groups of consecutive rows, and tr W. It also returns some Helmert contrasts,
// which are independent of those means and of each other, and have the covariance W. It changes the rows.
func splitGroups(rows [][]float64, size int) (means, contrasts *estimators.Sample, within float64) {
	means = new(estimators.Sample)
	contrasts = new(estimators.Sample)

	// Each group's first row becomes the mean of its first k+1.
	for k := 1; k < size; k++ {
		for group := range slices.Chunk(rows, size) {
			mean, contrast := group[0], group[k]
			floats.Sub(contrast, mean)
			floats.AddScaled(mean, 1/float64(k+1), contrast)
			floats.Scale(math.Sqrt(float64(k)/float64(k+1)), contrast)

			within += floats.Dot(contrast, contrast)
			if contrasts.Moments().Count() < mostContrasts {
				_ = contrasts.Add(contrast) // one that is too large is left out
			}
		}
	}

	for group := range slices.Chunk(rows, size) {
		_ = means.Add(group[0])
	}
	return means, contrasts, within / float64(len(rows)-len(rows)/size)
}

func (s *Spread) isWhole() bool {
	isWithin := func(low, high float64, values ...float64) bool {
		return !slices.ContainsFunc(values, func(v float64) bool { return !(low <= v && v <= high) })
	}
	const (
		leastNorm = 1e-7 // less is rounding
		mostNorm  = 1e3  // it is at most 1, but for the error of its estimate
		mostTrace = 1e150
	)

	lengthsFit := len(s.Norm) > 0 && len(s.Skew) == len(s.Norm) && len(s.Largest) == len(s.Norm)
	shapesFit := isWithin(leastNorm, mostNorm, s.Norm...) && isWithin(leastSkew, 1, slices.Concat(s.Skew, s.Largest)...)
	return lengthsFit && shapesFit && isWithin(leastTrace, mostTrace, s.Between, s.Within)
}

// of returns the spread in the form that its mathematics takes.
func (s *Spread) of(r *Reference) *lotlaw.Reference {
	law := &lotlaw.Reference{
		Count: r.Rows / r.GroupSize, GroupSize: r.GroupSize, Grouped: s.Grouped, Between: s.Between, Within: s.Within,
	}
	if len(s.Norm) == 1 {
		law.GroupSize = 1 // nothing is known of how a group's scans vary
	}
	for i, norm := range s.Norm {
		law.Mixes = append(law.Mixes, errorlaw.Law{Norm: norm, Skew: s.Skew[i], Largest: s.Largest[i]})
	}
	return law
}
