package kafka

import (
	"errors"
	"fmt"

	kafkago "github.com/segmentio/kafka-go"
)

// ErrFenced means that another producer has taken over the transactional id, or that the
// broker gave up on a transaction. Either way the caller's state may be stale.
var ErrFenced = errors.New("fenced off by a newer owner")

// ErrProducerExpired means that the broker has forgotten a producer that wrote nothing for a long
// time, by default for a week. The producer must be given up, as after ErrFenced, but no other has
// written under its transactional id.
var ErrProducerExpired = errors.New("the broker has forgotten this idle producer")

var errMalformed = errors.New("the broker's answer is malformed")

const (
	concurrentTransactions = kafkago.ConcurrentTransactions
	notAttempted           = kafkago.Error(55) // OPERATION_NOT_ATTEMPTED, which kafka-go misnames
)

// denied marks a refusal that only a change of credentials, certificates or ACLs will lift.
type denied struct{ error }

func (d denied) Unwrap() error { return d.error }

// unsent marks a failure that came before the request left.
type unsent struct{ error }

func (u unsent) Unwrap() error { return u.error }

// final marks an error after which a request must not be repeated.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

// IsDenied reports whether err is a refusal of this client's identity or rights.
func IsDenied(err error) bool {
	_, ok := errors.AsType[denied](err)
	return ok
}

// IsTooLarge reports whether a broker refused a record for its size.
func IsTooLarge(err error) bool {
	return errors.Is(err, kafkago.MessageSizeTooLarge) || errors.Is(err, kafkago.RecordListTooLarge)
}

// isRefusal reports whether a broker refused a batch because of what it holds. A compacted topic, for
// example, refuses a record with no key. Brokers from before KIP-467 call such a batch corrupt.
func isRefusal(err error) bool {
	return IsTooLarge(err) || errors.Is(err, kafkago.InvalidRecord) || errors.Is(err, kafkago.InvalidMessage) ||
		errors.Is(err, kafkago.PolicyViolation)
}

// Refused is the error of a write that has stopped at a record which the topic will not take.
// Unlike after any other error, the producer can go on.
type Refused struct {
	Written int // how many records before it were written
	Err     error
}

func (r *Refused) Error() string { return r.Err.Error() }
func (r *Refused) Unwrap() error { return r.Err }

// codeError turns a broker's error code into an error. The action is worded as the ACL
// that it needs, such as "Read on topic x".
func codeError(code int16, action string) error {
	err := kafkago.Error(code)
	switch err {
	case 0:
		return nil
	case kafkago.TopicAuthorizationFailed, kafkago.GroupAuthorizationFailed,
		kafkago.ClusterAuthorizationFailed, kafkago.TransactionalIDAuthorizationFailed:
		return denied{fmt.Errorf("not authorized: an ACL for %s is missing", action)}
	case kafkago.InvalidProducerEpoch, kafkago.ProducerFenced, kafkago.InvalidTransactionState:
		return final{fmt.Errorf("%s: %w (%s)", action, ErrFenced, err.Title())}
	case kafkago.InvalidProducerIDMapping, kafkago.UnknownProducerId:
		return final{fmt.Errorf("%s: %w", action, ErrProducerExpired)}
	}
	return fmt.Errorf("%s: %w", action, err)
}

// retriable reports whether a request that failed with err may be repeated, and might then succeed.
func retriable(err error) bool {
	_, isFinal := errors.AsType[final](err)
	if isFinal || IsDenied(err) || isRefusal(err) {
		return false
	}

	code, fromBroker := errors.AsType[kafkago.Error](err)
	if !fromBroker {
		return true
	}
	switch code {
	case concurrentTransactions, notAttempted, kafkago.BrokerNotAvailable, kafkago.ReplicaNotAvailable,
		kafkago.FencedLeaderEpoch, kafkago.UnknownLeaderEpoch:
		return true
	}
	return code.Temporary()
}
