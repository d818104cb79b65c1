package procedures

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// Counts from a deeper sequencing, a brighter array and a spectrum with more scatter all differ from the rest
// in every variable at once. That overall level lies along the mean vector if it multiplies the values, and
// along the vector of ones if it is added to them.

const (
	// levelVariance and levelDifference are the shares from which level is warned of. The first was set on real data.
	levelVariance   = 0.15
	levelDifference = 0.5
	// levelChance is, over the number of variables, the share that one direction may have by chance.
	levelChance = 5
)

// warnOfLevel warns if overall level is much of the variance within the populations, or most of the
// difference between two of them.
func (e *evidence) warnOfLevel() {
	if slices.Contains(e.study.Transform, "snv") || slices.Min(each(e, e.kept)) < smallestPilot {
		return
	}
	means := each(e, func(i int) []float64 { return e.samples[i].Moments().Mean() })
	chance := levelChance / float64(len(means[0]))

	var within, between float64
	for _, direction := range e.levelDirections(means) {
		within = max(within, e.shareOfVariance(direction))
		between = max(between, e.shareOfDifference(means, direction))
	}

	var found []string
	if within >= max(levelVariance, chance) {
		found = append(found, percent(within)+" of the variance")
	}
	if between >= max(levelDifference, chance) {
		found = append(found, percent(between)+" of the difference between the populations")
	}
	e.warn(WarningLevel, found, "Overall level, which moves all the variables together, makes up %s. "+
		"If it is only depth, brightness or scatter, take it out, or it will pass for a finding: "+
		"use transform: [cpm, log2p1] for counts, [log2p1, snv] for raw intensities, and snv for spectra or logarithms.")
}

// levelDirections returns the unit vector of ones and, if the populations' means are plainly not 0 and
// point the same way, that of their sum.
func (e *evidence) levelDirections(means [][]float64) [][]float64 {
	const (
		aboveNoise = 4
		sameWay    = 0.95 // a cosine
	)
	p := len(means[0])
	directions := [][]float64{slices.Repeat([]float64{1 / math.Sqrt(float64(p))}, p)}

	sum := make([]float64, p)
	for _, mean := range means {
		floats.Add(sum, mean)
	}
	floats.Scale(1/math.Sqrt(floats.Dot(sum, sum)), sum)

	for i, mean := range means {
		lengthSq := floats.Dot(mean, mean)
		isPlain := lengthSq > aboveNoise*e.samples[i].Moments().Trace()/e.kept(i)
		if !isPlain || !(floats.Dot(mean, sum) > sameWay*math.Sqrt(lengthSq)) {
			return directions
		}
	}
	return append(directions, sum)
}

// shareOfVariance returns that which lies along a unit vector, within the populations.
func (e *evidence) shareOfVariance(direction []float64) float64 {
	var along, total float64
	for i, sample := range e.samples {
		along += (e.kept(i) - 1) * sample.VarianceAlong(direction)
		total += (e.kept(i) - 1) * sample.Moments().Trace()
	}
	return along / total
}

// shareOfDifference returns the largest share that a unit vector has of the squared distance from the first
// population's mean to another's. A difference that may be chance has none.
func (e *evidence) shareOfDifference(means [][]float64, direction []float64) (share float64) {
	const standardErrors = 4
	errorSq := func(i int) float64 { return e.samples[i].VarianceAlong(direction) / e.kept(i) }

	for i := 1; i < len(means); i++ {
		alongSq := square(floats.Dot(means[i], direction) - floats.Dot(means[0], direction))
		ofThis := alongSq / kernels.Distance(means[i], means[0])
		if ofThis > max(share, levelDifference) && alongSq > square(standardErrors)*(errorSq(0)+errorSq(i)) {
			share = ofThis
		}
	}
	return share
}
