package procedures

import (
	"errors"

	"github.com/suffice-io/suffice/internal/intake"
)

// Rejection is an error that says why an observation or a query cannot be used.
type Rejection struct {
	// Reason is a word for machines, such as [ReasonWrongLength].
	Reason  string
	Message string
}

func (r *Rejection) Error() string { return r.Message }

// Is reports whether the rejection is [ErrTooEarly].
func (r *Rejection) Is(target error) bool { return (*intake.Rejection)(r).Is(target) }

// exported turns an intake's rejection into this package's. Any other error it returns as it is.
func exported(err error) error {
	if why, isOfIntake := errors.AsType[*intake.Rejection](err); isOfIntake {
		return (*Rejection)(why)
	}
	return err
}

// ErrTooEarly matches the rejection of a vector that cannot be judged until other populations have
// caught up. There are two such vectors:
//
//   - a short one, before a selection has named its candidates;
//   - one with names, before it is known whether the run has any.
//
// Offer it again once the others have caught up, and offer nothing else of its population before it.
var ErrTooEarly = intake.ErrTooEarly

// Reject returns a [*Rejection] whose message is formatted as by fmt.Sprintf.
func Reject(reason, format string, args ...any) error {
	return exported(intake.Reject(reason, format, args...))
}
