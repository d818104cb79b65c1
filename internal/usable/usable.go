// Package usable checks that a vector's values can be computed with.
package usable

import (
	"errors"
	"fmt"
	"math"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// ErrTooLarge matches the error of a finite value whose fourth power would overflow.
var ErrTooLarge = errors.New("past the limit")

// Check refuses the first value that is NaN, infinite or too large.
func Check(values []float64) error {
	v := kernels.FirstUnusable(values)
	switch {
	case v < 0:
		return nil
	case math.Abs(values[v]) <= math.MaxFloat64:
		return fmt.Errorf("value %d is %g, %w of %.2g", v+1, values[v], ErrTooLarge, kernels.Limit)
	default:
		return fmt.Errorf("value %d is %v, want a finite number", v+1, values[v])
	}
}
