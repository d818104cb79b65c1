package procedures

import (
	"slices"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/numeric/novelty"
)

// This file makes a model's references, for conformity and for monitored classifiers alike.

// referenceFit is some good rows on their way to becoming a [Reference].
type referenceFit struct {
	rows      *estimators.Sample
	groupSize int                // so many consecutive rows are one observation
	novelty   *novelty.Reference // nil if the rows do not vary
	leftOut   []float64          // in the order of the rows
}

func fitReference(rows *estimators.Sample, groupSize int) *referenceFit {
	fit := &referenceFit{rows: rows, groupSize: groupSize, leftOut: make([]float64, rows.Moments().Count())}
	if reference, varies := novelty.New(rows.Gram()); varies {
		fit.novelty = reference
		fit.leftOut = reference.LeftOutGroups(groupSize)
	}
	return fit
}

// reference makes the axes, which takes far longer than the fit. If the reference is too small for alpha,
// only a query beyond all its rows is unlike it.
func (f *referenceFit) reference(alpha float64) Reference {
	r := Reference{
		LeftOut: slices.Sorted(slices.Values(f.leftOut)), GroupSize: f.groupSize,
		Rows: len(f.leftOut), Center: f.rows.Moments().Mean(), Axes: [][]float64{},
	}
	r.Alpha = max(alpha, r.leastPValue())

	if f.novelty != nil {
		axes := min(f.novelty.Rank(), len(r.Center))
		r.Penalty = f.novelty.Penalty
		r.Axes = novelty.Axes(f.novelty.Combinations(axes), f.rows.Centered())
	}
	return r
}

// oddRatio is how many times the median score a row must have, to be named as a likely bad scan. It was set
// on real spectra and arrays.
const oddRatio = 40

// odd returns the places of the observations that have a row which the others are far from explaining.
// Such a row need not lie far away. But it teaches the reference that its fault is usual.
func (f *referenceFit) odd() (places []int) {
	usual := median(f.leftOut)
	for place := range len(f.leftOut) / f.groupSize {
		worst := slices.Max(f.leftOut[place*f.groupSize:][:f.groupSize])
		if usual > 0 && worst > oddRatio*usual {
			places = append(places, place)
		}
	}
	return places
}
