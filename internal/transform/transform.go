// Package transform applies a study's transforms: log2, and then snv.
package transform

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Check refuses a vector that cannot be transformed.
func Check(transforms []string, x []float64) error {
	if slices.Contains(transforms, "log2") {
		if v := slices.IndexFunc(x, func(value float64) bool { return value <= 0 }); v >= 0 {
			return fmt.Errorf("value %d is %g, but log2 needs positive values", v+1, x[v])
		}
	}
	if slices.Contains(transforms, "snv") && !slices.ContainsFunc(x, func(value float64) bool { return value != x[0] }) {
		return errors.New("all its values are equal, so snv cannot scale it")
	}
	return nil
}

// Apply transforms x in place. The standard deviation of snv has the divisor p-1.
func Apply(transforms []string, x []float64) {
	if slices.Contains(transforms, "log2") {
		for v, value := range x {
			x[v] = math.Log2(value)
		}
	}
	if slices.Contains(transforms, "snv") {
		mean, deviation := stat.MeanStdDev(x, nil)
		if !(deviation > 0) { // scans that cancel out, or values too small to square
			deviation = 1
		}
		for v, value := range x {
			x[v] = (value - mean) / deviation
		}
	}
}
