package kafka

import (
	"context"
	"errors"
	"fmt"
	"time"

	kafkago "github.com/segmentio/kafka-go"
)

// ErrFenced means that another producer has taken over the transactional id, or that the
// broker gave up on a transaction. Either way the caller's state may be stale.
var ErrFenced = errors.New("fenced off by a newer owner")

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
	case kafkago.InvalidProducerEpoch, kafkago.ProducerFenced, kafkago.InvalidProducerIDMapping,
		kafkago.InvalidTransactionState:
		return final{fmt.Errorf("%s: %w (%s)", action, ErrFenced, err.Title())}
	}
	return fmt.Errorf("%s: %w", action, err)
}

func retriable(err error) bool {
	if _, ok := errors.AsType[final](err); ok || IsDenied(err) {
		return false
	}
	if code, ok := errors.AsType[kafkago.Error](err); ok {
		return code.Temporary() || code == concurrentTransactions || code == kafkago.BrokerNotAvailable ||
			code == kafkago.ReplicaNotAvailable || code == notAttempted
	}
	return true
}

// patience is how long a request is repeated before its error is handed up.
const patience = 30 * time.Second

// retry repeats attempt while it fails in a way that may pass.
func retry(ctx context.Context, attempt func() error) error {
	start := time.Now()
	var last error
	for pause := 250 * time.Microsecond; ; pause = min(pause*3/2, 500*time.Millisecond) {
		err := attempt()
		if err == nil {
			return nil
		}
		if last != nil && ctx.Err() != nil {
			return last // says more than "deadline exceeded"
		}
		if !retriable(err) || time.Since(start) > patience {
			return err
		}
		last = err
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return err
		}
	}
}
