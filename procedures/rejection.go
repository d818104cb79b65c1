package procedures

import "github.com/suffice-io/suffice/internal/intake"

// Rejection is an error that says why an observation or a query cannot be used. It has two fields:
//
//	Reason  string // a word for machines, such as [ReasonWrongLength]
//	Message string
type Rejection = intake.Rejection

// ErrTooEarly matches the rejection of a vector that cannot be judged until other populations have
// caught up. There are two such vectors:
//
//   - a short one, before a selection has named its candidates;
//   - one with names, before it is known whether the run has any.
//
// Offer it again once the others have caught up, and offer nothing else of its population before it.
var ErrTooEarly = intake.ErrTooEarly

// Reject returns a [*Rejection] whose message is formatted as by fmt.Sprintf.
func Reject(reason, format string, args ...any) error { return intake.Reject(reason, format, args...) }
