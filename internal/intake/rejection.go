package intake

import (
	"errors"
	"fmt"
	"math"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// The reasons for which a vector is refused. Package procedures exports them.
const (
	ReasonEmpty         = "empty"
	ReasonNoGroup       = "no_group"
	ReasonTooManyGroups = "too_many_groups"
	ReasonNotFinite     = "not_finite"
	ReasonTooEarly      = "too_early"
	ReasonTooLarge      = "too_large"
	ReasonTransform     = "transform"
	ReasonWrongLength   = "wrong_length"
	ReasonWrongNames    = "wrong_names"
)

// Rejection says why a vector cannot be used. Package procedures converts it to its own, which has the same fields.
type Rejection struct {
	// Reason is a word for machines, such as "wrong_length".
	Reason  string
	Message string
}

func (r *Rejection) Error() string { return r.Message }

// Is reports whether the rejection is [ErrTooEarly].
func (r *Rejection) Is(target error) bool { return target == ErrTooEarly && r.Reason == ReasonTooEarly }

// ErrTooEarly matches the rejection of a vector that cannot be judged until other populations have caught up.
var ErrTooEarly = errors.New("the observation has come too early to be judged")

// Reject returns a [*Rejection] whose message is formatted as by fmt.Sprintf.
func Reject(reason, format string, args ...any) error {
	return &Rejection{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

func wrongLength(got, want int) error {
	return Reject(ReasonWrongLength, "%s values, want %s", limits.Count(got), limits.Count(want))
}

// Check refuses a vector that is unusable whatever it is meant for. The names may be nil.
func Check(values []float64, names []string) error {
	switch {
	case len(values) == 0:
		return Reject(ReasonEmpty, "it has no values")
	case len(values) > limits.Variables:
		return Reject(ReasonTooLarge, "it has %v", limits.ErrVariables)
	case names != nil && len(names) != len(values):
		return Reject(ReasonWrongNames, "%d names for %d values", len(names), len(values))
	}

	v := kernels.FirstUnusable(values)
	switch {
	case v < 0:
		return nil
	case math.IsNaN(values[v]) || math.IsInf(values[v], 0):
		return Reject(ReasonNotFinite, "value %d is %v, want a finite number", v+1, values[v])
	}
	// Its fourth power would overflow.
	return Reject(ReasonTooLarge, "value %d is %g, past the limit of %.2g", v+1, values[v], kernels.Limit)
}
