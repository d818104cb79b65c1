package login

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/segmentio/kafka-go/sasl"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

const (
	// renewAt is the share of a token's life after which a new one is asked for.
	renewAt = 0.75
	// retryAfter is the pause after a failure to renew a token that has not yet expired.
	retryAfter = 5 * time.Second
	// retrySoonAfter is the pause after a failure that has left us with no token.
	retrySoonAfter = 250 * time.Millisecond
)

// token is a granted token, with the times at which it is due to be renewed and at which it expires.
type token struct {
	text         string
	due, expires time.Time
}

// tokens keeps a granted token fresh. It asks for one at a time, in the background, so that
// a connection waits for the issuer only if there is no token that is still good.
type tokens struct {
	request func(context.Context) (text string, life time.Duration, _ error)
	now     func() time.Time

	mu       sync.Mutex
	latest   token
	renewing chan struct{} // is closed when the request under way has ended; nil if there is none
	failure  error         // of the last request
	failedAt time.Time
}

func (t *tokens) mechanism(ctx context.Context, extensions []string) (sasl.Mechanism, error) {
	current, err := t.current(ctx)
	refused := func() bool { return t.discard(current) }
	return kafka.Bearer{Token: current.text, Extensions: extensions, Refused: refused}, err
}

// current returns a token that has not expired.
func (t *tokens) current(ctx context.Context) (token, error) {
	if renewed := t.renewIfDue(ctx); renewed != nil {
		select {
		case <-renewed:
		case <-ctx.Done():
			return token{}, fmt.Errorf("no answer from kafka.sasl.token_url: %w", ctx.Err())
		}
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	if t.failure != nil && !t.now().Before(t.latest.expires) {
		return token{}, t.failure
	}
	return t.latest, nil
}

// renewIfDue starts a request if one is called for. If the caller must wait for one, it returns that request's channel.
func (t *tokens) renewIfDue(ctx context.Context) <-chan struct{} {
	t.mu.Lock()
	defer t.mu.Unlock()

	now := t.now()
	isGood := now.Before(t.latest.expires)
	pause := retrySoonAfter
	if isGood {
		pause = retryAfter
	}

	isDue := !isGood || !now.Before(t.latest.due)
	isPausing := t.failure != nil && now.Sub(t.failedAt) < pause
	if isDue && !isPausing && t.renewing == nil {
		t.renewing = make(chan struct{})
		go t.renew(context.WithoutCancel(ctx), now) // other connections may be waiting for it too
	}

	if isGood {
		return nil
	}
	return t.renewing
}

// renew asks for a token, whose life is counted from the time of asking.
func (t *tokens) renew(ctx context.Context, asked time.Time) {
	text, life, err := t.request(ctx)

	t.mu.Lock()
	defer t.mu.Unlock()
	t.failure = err
	if err == nil {
		t.latest = token{text: text, due: asked.Add(time.Duration(renewAt * float64(life))), expires: asked.Add(life)}
	} else {
		t.failedAt = t.now()
	}

	close(t.renewing)
	t.renewing = nil
}

// discard has the next connection wait for a new token, since a broker has refused this one. It reports
// whether the token was old, in which case it may only have expired by the broker's clock.
func (t *tokens) discard(refused token) (wasOld bool) {
	t.mu.Lock()
	defer t.mu.Unlock()

	if t.latest.text == refused.text {
		t.latest.expires = time.Time{}
	}
	return !t.now().Before(refused.due)
}
