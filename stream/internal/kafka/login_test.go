package kafka

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// SASLprep turns the micro sign into a mu, and forbids a character that Unicode 3.2 did not have.
const (
	micro     = "5\u00b5m"
	mu        = "5\u03bcm"
	forbidden = "\U0001F52C"
)

func startBroker(t *testing.T, options ...kfake.Opt) *kfake.Cluster {
	broker := must(kfake.NewCluster(append(options, kfake.NumBrokers(1))...))
	t.Cleanup(broker.Close)
	return broker
}

// logIn dials a broker, and also returns how many connections that took.
func logIn(t *testing.T, broker *kfake.Cluster, mechanism func() (sasl.Mechanism, error)) (tries int, _ error) {
	counted := func(context.Context) (sasl.Mechanism, error) {
		tries++
		return mechanism()
	}
	client, err := Dial(kafkatest.Context(t), Options{Brokers: broker.ListenAddrs(), SASL: counted})
	if err == nil {
		client.Close()
	}
	return tries, err
}

func TestSCRAMLogsInWhetherOrNotTheBrokerHasNormalised(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		written, stored spelling
		tries           int
	}{
		{spelling{"lab", micro}, spelling{"lab", micro}, 1},
		{spelling{"lab", micro}, spelling{"lab", mu}, 2},
		{spelling{"lab", forbidden}, spelling{"lab", forbidden}, 1},
	} {
		for _, name := range []string{"scram-sha-256", "scram-sha-512"} {
			user := kfake.Superuser(strings.ToUpper(name), c.stored.username, c.stored.password)
			broker := startBroker(t, kfake.EnableSASL(), user)
			passwords := new(Passwords)
			mechanism := func() (sasl.Mechanism, error) {
				return passwords.Mechanism(name, c.written.username, c.written.password)
			}

			for _, want := range []int{c.tries, 1} { // the spelling that worked is remembered
				if tries, err := logIn(t, broker, mechanism); err != nil || tries != want {
					t.Errorf("%s with %+q for %+q: %v after %d tries, want %d", name, c.written, c.stored, err, tries, want)
				}
			}
		}
	}
}

// kfake, like Apache Kafka, takes no such name, so this looks at what is sent.
func TestAUserNameIsSentAsItIsWrittenAndThenNormalised(t *testing.T) {
	t.Parallel()
	passwords := new(Passwords)
	for _, want := range []string{micro, mu} {
		mechanism := must(passwords.Mechanism("scram-sha-256", micro, "hunter2"))
		_, first, err := mechanism.Start(t.Context())
		if err != nil || !strings.HasPrefix(string(first), "n,,n="+want+",") {
			t.Errorf("the first message is %+q (%v), want the name %+q", first, err, want)
		}
		mechanism.(learner).settle(denied{errors.New("refused")})
	}
}

// refusing starts a broker that refuses every login as Apache Kafka does. kfake's own way is to hang up.
func refusing(t *testing.T) *kfake.Cluster {
	broker := startBroker(t, kfake.EnableSASL())
	broker.ControlKey(int16(kmsg.SASLHandshake), func(request kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		return request.ResponseKind(), nil, true
	})
	broker.ControlKey(int16(kmsg.SASLAuthenticate), func(request kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		response := request.ResponseKind().(*kmsg.SASLAuthenticateResponse)
		response.ErrorCode = kerr.SaslAuthenticationFailed.Code
		return response, nil, true
	})
	return broker
}

func TestAPasswordIsWrongOnceEverySpellingHasBeenRefused(t *testing.T) {
	t.Parallel()
	broker := refusing(t)
	passwords := new(Passwords) // one for all, as if the password were rotated
	for password, want := range map[string]int{"hunter2": 1, "café": 1, micro: 2, micro + micro: 2} {
		tries, err := logIn(t, broker, func() (sasl.Mechanism, error) {
			return passwords.Mechanism("scram-sha-256", "lab", password)
		})
		if !IsDenied(err) || tries != want || strings.Contains(fmt.Sprint(err), password) {
			t.Errorf("%s: got %v after %d tries, want a denial after %d", password, err, tries, want)
		}
	}
}

func TestABrokerThatHangsUpDoesNotMakeAGoodPasswordWrong(t *testing.T) {
	t.Parallel()
	var s speller
	written := spelling{"lab", micro}
	s.note(s.choose(written), io.EOF)
	if hasAnother := s.note(s.choose(written), denied{errors.New("refused")}); !hasAnother {
		t.Error("the refusal is final, although one spelling has had no answer")
	}
	if got := s.choose(written); got != written {
		t.Errorf("the next spelling is %+q, want %+q", got, written)
	}
}

func TestATokenThatMayHaveExpiredIsFollowedByAnother(t *testing.T) {
	t.Parallel()
	refusals := 0
	onlyTheFirstIsOld := func() bool {
		refusals++
		return refusals == 1
	}

	tries, err := logIn(t, refusing(t), func() (sasl.Mechanism, error) { return Bearer{Refused: onlyTheFirstIsOld}, nil })
	if !IsDenied(err) || tries != 2 {
		t.Errorf("got %v after %d tries, want a denial after 2", err, tries)
	}
}
