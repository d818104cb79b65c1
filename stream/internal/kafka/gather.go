package kafka

import (
	"context"
	"time"

	"github.com/segmentio/kafka-go/protocol"
)

// slowAnswer is how long a broker may keep a question to itself, if other brokers could answer it too.
const slowAnswer = time.Second

// reply is what one broker made of a question.
type reply[R any] struct {
	addr   string
	answer R
	err    error
}

// gather puts a question to so many of some brokers at once, and returns at least one answer or an
// error. For each broker that fails, refuses or is slow, it asks the next. Once it has an answer, it
// does not wait for slow ones.
func gather[R any](
	ctx context.Context, addrs []string, wanted int, question func(ctx context.Context, addr string) (R, error),
) (answers []reply[R], failure error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	replies := make(chan reply[R], len(addrs))
	asked, waiting := 0, 0
	askNext := func() {
		if asked == len(addrs) {
			return
		}
		go func(addr string) {
			answer, err := question(ctx, addr)
			replies <- reply[R]{addr, answer, err}
		}(addrs[asked])
		asked++
		waiting++
	}
	for range wanted {
		askNext()
	}

	slow := time.NewTicker(slowAnswer)
	defer slow.Stop()
	for waiting > 0 && len(answers) < wanted {
		select {
		case r := <-replies:
			waiting--
			if r.err == nil {
				answers = append(answers, r)
				continue
			}
			failure = moreTelling(failure, r.err)
			askNext()
		case <-slow.C:
			if len(answers) > 0 {
				return answers, nil
			}
			askNext()
		}
	}

	if len(answers) > 0 {
		return answers, nil
	}
	return nil, failure
}

// moreTelling picks the failure to report: the first refusal, or else the first of any kind.
func moreTelling(first, next error) error {
	isFirstRefusal := IsDenied(next) && !IsDenied(first)
	if first == nil || isFirstRefusal {
		return next
	}
	return first
}

// askAny sends a request to any broker that will answer it.
func askAny[R protocol.Message](ctx context.Context, c *Client, request protocol.Message) (response R, _ error) {
	answers, err := gather(ctx, c.brokers.all(), 1, func(ctx context.Context, addr string) (R, error) {
		return ask[R](ctx, c, addr, requestTimeout, request)
	})
	if err != nil {
		return response, err
	}
	return answers[0].answer, nil
}
