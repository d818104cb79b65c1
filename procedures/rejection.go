package procedures

import (
	"errors"
	"fmt"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/usable"
)

// Rejection says why an observation or a query cannot be used.
type Rejection struct {
	// Reason is a word for machines, such as [ReasonWrongLength].
	Reason  string
	Message string
}

func (r *Rejection) Error() string { return r.Message }

// Is reports whether the rejection is [ErrTooEarly].
func (r *Rejection) Is(target error) bool { return target == ErrTooEarly && r.Reason == ReasonTooEarly }

// ErrTooEarly matches the rejection of a vector that cannot be judged until other populations have
// caught up: a short one that comes before a selection has named its candidates, or one with names
// before it is known whether the run has any. Offer it again after they have, and nothing else of
// its population before it.
var ErrTooEarly = errors.New("the observation has come too early to be judged")

// Reject returns a [*Rejection] whose message is formatted as by fmt.Sprintf.
func Reject(reason, format string, args ...any) error {
	return &Rejection{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

func wrongLength(got, want int) error {
	return Reject(ReasonWrongLength, "%s values, want %s", limits.Count(got), limits.Count(want))
}

// checkValues refuses a vector that is unusable whatever it is meant for.
func checkValues(values []float64, names []string) error {
	switch {
	case len(values) == 0:
		return Reject(ReasonEmpty, "it has no values")
	case len(values) > limits.Variables:
		return Reject(ReasonTooLarge, "it has %v", limits.ErrVariables)
	case names != nil && len(names) != len(values):
		return Reject(ReasonWrongNames, "%d names for %d values", len(names), len(values))
	}
	switch err := usable.Check(values); {
	case errors.Is(err, usable.ErrTooLarge):
		return Reject(ReasonTooLarge, "%v", err)
	case err != nil:
		return Reject(ReasonNotFinite, "%v", err)
	}
	return nil
}
