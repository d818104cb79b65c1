package login

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// These tests run on synctest's clock, which moves only when everything is waiting.

// source is an issuer of tokens that last 100 s and are named by number.
type source struct {
	*tokens
	t     *testing.T
	start time.Time

	issued, asked int
	takes         time.Duration
	fails         error
}

func withSource(t *testing.T, test func(*source)) {
	synctest.Test(t, func(t *testing.T) {
		s := &source{t: t, start: time.Now()}
		s.tokens = &tokens{request: s.issue, now: time.Now}
		test(s)
		time.Sleep(s.takes) // for a request that is still under way
	})
}

func (s *source) issue(context.Context) (string, time.Duration, error) {
	s.asked++
	time.Sleep(s.takes)
	if s.fails != nil {
		return "", 0, s.fails
	}
	s.issued++
	return fmt.Sprint("token-", s.issued), 100 * time.Second, nil
}

// expect has a connection ask for its token at a certain second, and checks what it gets and how long it waits.
func (s *source) expect(second time.Duration, want string, wait time.Duration) kafka.Bearer {
	s.t.Helper()
	time.Sleep(time.Until(s.start.Add(second * time.Second)))
	before := time.Now()
	mechanism, err := s.mechanism(s.t.Context(), nil)
	waited := time.Since(before)
	synctest.Wait()

	bearer := mechanism.(kafka.Bearer)
	got := bearer.Token
	if err != nil {
		got = err.Error()
	}
	if got != want || waited != wait {
		s.t.Errorf("at %d s: got %s after %v, want %s after %v", second, got, waited, want, wait)
	}
	return bearer
}

func (s *source) expectRequests(want int) {
	s.t.Helper()
	if s.asked != want {
		s.t.Errorf("the issuer has been asked %d times, want %d", s.asked, want)
	}
}

func TestNoConnectionWaitsForTheRenewalOfAGoodToken(t *testing.T) {
	withSource(t, func(s *source) {
		s.takes = 9 * time.Second
		s.expect(0, "token-1", s.takes)
		s.expect(74, "token-1", 0)
		s.expectRequests(1)

		s.expect(76, "token-1", 0)
		s.expect(80, "token-1", 0)
		s.expect(86, "token-2", 0)
		s.expectRequests(2)
	})
}

func TestATokenOutlivesAnOutageOfItsIssuer(t *testing.T) {
	withSource(t, func(s *source) {
		s.expect(0, "token-1", 0)
		s.fails = errors.New("503")
		s.expect(80, "token-1", 0)
		s.expect(84, "token-1", 0)
		s.expectRequests(2)

		s.expect(99, "token-1", 0)
		s.expect(100, "503", 0)
		s.expect(100, "503", 0)
		s.expectRequests(4)

		s.fails = nil
		s.expect(101, "token-2", 0)
	})
}

func TestAConnectionThatGivesUpDoesNotEndTheRequest(t *testing.T) {
	withSource(t, func(s *source) {
		s.takes = 9 * time.Second
		ctx, cancel := context.WithTimeout(s.t.Context(), time.Second)
		defer cancel()
		if _, err := s.mechanism(ctx, nil); !errors.Is(err, context.DeadlineExceeded) {
			s.t.Errorf("got %v, want the deadline's error", err)
		}

		s.expect(2, "token-1", 7*time.Second)
		s.expectRequests(1)
	})
}

func TestARefusedTokenIsReplacedAndOnlyAFreshOneIsAMistake(t *testing.T) {
	withSource(t, func(s *source) {
		if mayPass := s.expect(0, "token-1", 0).Refused(); mayPass {
			s.t.Error("the refusal of a fresh token is taken to pass")
		}
		s.expect(1, "token-2", 0)

		if mayPass := s.expect(100, "token-2", 0).Refused(); !mayPass {
			s.t.Error("the refusal of a token in its last second is taken to last")
		}
		s.expect(100, "token-3", 0)
		s.expectRequests(3) // the refusal of one token does not discard the next
	})
}
