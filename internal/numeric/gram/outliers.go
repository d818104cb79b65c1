package gram

import (
	"slices"

	"github.com/suffice-io/suffice/internal/numeric/novelty"
)

// OutlierRatio is how many times the typical squared distance an outlier lies from the others.
const OutlierRatio = 6

// Outlier is a row that lies far from the others.
type Outlier struct {
	Row        int     // from 0
	DistanceSq float64 // the median of its squared distances to them
}

// Outliers returns the rows that are both far from the others and odd. It takes typical from [Far].
//
// Spectra vary along very few directions, so good ones are often far. Such a row is not odd, since the
// directions in which the others vary account for it.
func Outliers(gram [][]float64) (outliers []Outlier, typical float64) {
	far, typical := Far(gram)
	if far == nil {
		return nil, typical
	}

	usual := newUsual(gram, far)
	if usual == nil {
		return far, typical
	}
	combinations := usual.reference.Combinations(len(usual.rows))
	return slices.DeleteFunc(far, func(o Outlier) bool {
		lengthSq, products := usual.centred(gram, o.Row)
		return novelty.Score(lengthSq, products, combinations) < usual.oddFrom()
	}), typical
}

// Far takes each row's median squared distance to the others, and returns the median of those as
// typical. A row is far if its own is over OutlierRatio times that. With fewer than four rows there are
// none, and typical is 0.
func Far(gram [][]float64) (outliers []Outlier, typical float64) {
	if len(gram) < 4 {
		return nil, 0
	}

	medians := make([]float64, len(gram))
	distances := make([]float64, 0, len(gram))
	for j, row := range gram {
		distances = distances[:0]
		for k, product := range row {
			if k != j {
				distances = append(distances, row[j]+gram[k][k]-2*product)
			}
		}
		medians[j] = median(distances)
	}

	// Beside one enormous row, the distances among the others are lost in rounding.
	const rounding = 1e-12
	typical = max(median(slices.Clone(medians)), rounding*slices.Max(medians))
	for j, distance := range medians {
		if distance > OutlierRatio*typical {
			outliers = append(outliers, Outlier{Row: j, DistanceSq: distance})
		}
	}
	return outliers, typical
}

// median sorts values in place.
func median(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// IsFlat reports whether all the values of a vector are equal, as in a blank or saturated scan.
// The test for outliers misses most such scans. A short vector can be flat by chance, so it never counts.
func IsFlat(x []float64) bool {
	const shortest = 10
	return len(x) >= shortest && !slices.ContainsFunc(x, func(value float64) bool { return value != x[0] })
}
