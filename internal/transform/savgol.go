package transform

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// filter is a Savitzky-Golay filter. Row k holds the weights that give the derivative, at a window's
// k-th point, of the polynomial that fits the window best. The derivative is per step of the axis.
type filter [][]float64

func newFilter(window, order, derivative int) filter {
	half := float64(window / 2)
	// The points are put between -1 and 1, so that their powers stay of one size.
	point := func(k int) float64 { return float64(k)/half - 1 }
	powers := mat.NewDense(window, order+1, nil)
	slopes := mat.NewDense(window, order+1, nil)
	for k := range window {
		for power := range order + 1 {
			powers.Set(k, power, math.Pow(point(k), float64(power)))
			slope := derivativeOfPower(point(k), power, derivative)
			slopes.Set(k, power, slope/math.Pow(half, float64(derivative)))
		}
	}

	// fit takes a window's values to the coefficients of their least-squares polynomial.
	var fit, weights mat.Dense
	identity := mat.NewDiagDense(window, slices.Repeat([]float64{1}, window))
	_ = fit.Solve(powers, identity) // it cannot fail, since the powers are independent
	weights.Mul(slopes, &fit)

	rows := make(filter, window)
	for k := range rows {
		rows[k] = weights.RawRowView(k)
	}
	return rows
}

func derivativeOfPower(x float64, power, derivative int) float64 {
	if derivative > power {
		return 0
	}
	factor := 1.0
	for k := range derivative {
		factor *= float64(power - k)
	}
	return factor * math.Pow(x, float64(power-derivative))
}

// apply centres the window on each value. Near an end it uses the first or the last whole window.
func (f filter) apply(x []float64) {
	window := len(f)
	original := slices.Clone(x)
	for v := range x {
		start := min(max(v-window/2, 0), len(x)-window)
		x[v] = floats.Dot(f[v-start], original[start:start+window])
	}
}
