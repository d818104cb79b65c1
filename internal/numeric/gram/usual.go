package gram

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/internal/numeric/novelty"
)

// usual is some rows that are not far from the others, as a reference for those that are.
type usual struct {
	rows      []int
	rowMeans  []float64 // of their products with each other
	mean      float64   // of those
	reference *novelty.Reference
}

// mostUsual bounds the time, which is cubic in it.
const mostUsual = 100

// newUsual returns nil if the rows that are not far do not vary.
func newUsual(gram [][]float64, far []Outlier) *usual {
	u := new(usual)
	stride := (len(gram) + mostUsual - 1) / mostUsual
	for row := 0; row < len(gram); row += stride {
		if !slices.ContainsFunc(far, func(o Outlier) bool { return o.Row == row }) {
			u.rows = append(u.rows, row)
		}
	}

	for _, row := range u.rows {
		u.rowMeans = append(u.rowMeans, u.meanProduct(gram[row]))
	}
	u.mean = stat.Mean(u.rowMeans, nil)

	centred := make([][]float64, len(u.rows))
	for j, row := range u.rows {
		_, centred[j] = u.centred(gram, row)
	}

	var ok bool
	u.reference, ok = novelty.New(centred)
	if !ok {
		return nil
	}
	return u
}

func (u *usual) meanProduct(products []float64) (mean float64) {
	for _, row := range u.rows {
		mean += products[row] / float64(len(u.rows))
	}
	return mean
}

// centred returns a row's squared length and its products with the usual rows, all less the usual rows' mean.
func (u *usual) centred(gram [][]float64, row int) (lengthSq float64, products []float64) {
	withMean := u.meanProduct(gram[row])
	for j, other := range u.rows {
		products = append(products, gram[row][other]-withMean-u.rowMeans[j]+u.mean)
	}
	return gram[row][row] - 2*withMean + u.mean, products
}

// oddFrom returns the score from which a far row is odd. That is many times the median of the usual rows'
// own, and more so if they are few. But it is at most twice their total variance, since in arrays even
// noise scores only some twenty times the median. The constants were set on real spectra and arrays.
func (u *usual) oddFrom() float64 {
	const (
		ratio       = 21
		ratioForFew = 50
		traces      = 2
	)
	times := ratio + ratioForFew/float64(len(u.rows))
	return min(times*median(u.reference.LeftOut()), traces*u.reference.Trace())
}

// Screen tells whether a far vector is odd, once the rows themselves are gone. It keeps their mean and a few axes.
type Screen struct {
	center  []float64
	axes    [][]float64
	oddFrom float64
}

// screenAxes is the most that a Screen has.
const screenAxes = 4

// NewScreen takes a Gram matrix, and a way to get its rows and the mean that was taken from them. It returns
// nil if the rows vary in many directions, so that whatever is far is odd.
func NewScreen(gram [][]float64, rows func() (centered [][]float64, mean []float64)) *Screen {
	if !hasFewDirections(gram) {
		return nil
	}
	far, _ := Far(gram)
	u := newUsual(gram, far)
	if u == nil {
		return nil
	}

	all, mean := rows()
	shift := make([]float64, len(mean))
	var usualRows [][]float64
	for _, row := range u.rows {
		usualRows = append(usualRows, all[row])
		floats.AddScaled(shift, 1/float64(len(u.rows)), all[row])
	}
	for _, row := range usualRows {
		floats.Sub(row, shift)
	}

	floats.Add(shift, mean)
	return &Screen{center: shift, axes: novelty.Axes(u.reference.Combinations(screenAxes), usualRows), oddFrom: u.oddFrom()}
}

// hasFewDirections compares Σw² with (Σw)², for the eigenvalues w. With k equal ones, their ratio is 1/k.
func hasFewDirections(gram [][]float64) bool {
	const fewFrom = 0.34 // just over that of four rows of noise
	var trace, squares float64
	for j, row := range gram {
		trace += row[j]
		squares += floats.Dot(row, row)
	}
	return squares > fewFrom*trace*trace
}

// IsOdd takes a vector that is far from the rows. To a nil Screen, any is odd.
func (s *Screen) IsOdd(x []float64) bool {
	if s == nil {
		return true
	}
	d := floats.SubTo(make([]float64, len(x)), x, s.center)
	return novelty.Score(floats.Dot(d, d), d, s.axes) >= s.oddFrom
}

// Vectors returns how many the screen holds. It may be nil.
func (s *Screen) Vectors() int {
	if s == nil {
		return 0
	}
	return 1 + len(s.axes)
}
