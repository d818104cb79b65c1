package kafka

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/xdg-go/scram"
)

// Passwords makes the SASL mechanisms that log in to one cluster with a password. It is safe for concurrent use.
type Passwords struct{ speller speller }

// Mechanism returns the mechanism of the given name, for one connection.
func (p *Passwords) Mechanism(name, username, password string) (sasl.Mechanism, error) {
	var hash scram.HashGeneratorFcn
	switch name {
	case "plain":
		return plain.Mechanism{Username: username, Password: password}, nil
	case "scram-sha-256":
		hash = scram.SHA256
	case "scram-sha-512":
		hash = scram.SHA512
	default:
		return nil, denied{fmt.Errorf("unknown SASL mechanism %q", name)}
	}

	chosen := p.speller.choose(spelling{username, password})
	return scramLogin{name: strings.ToUpper(name), hash: hash, speller: &p.speller, spelling: chosen}, nil
}

// learner is a mechanism whose next login may differ for the outcome of this one.
type learner interface {
	// settle takes that outcome. Of a refusal, it reports whether the next login may succeed all the same.
	settle(err error) (mayPass bool)
	// suspect names the likely cause of a refusal.
	suspect() string
}

const wrongPassword = "wrong username or password"

// Bearer is the mechanism OAUTHBEARER of RFC 7628.
type Bearer struct {
	Token      string
	Extensions []string // each key=value (KIP-342)
	// Refused, if set, is called if the broker does not take the token. It reports whether it might take the next.
	Refused func() (mayPass bool)
}

// Name is part of sasl.Mechanism.
func (Bearer) Name() string { return "OAUTHBEARER" }

// Start is part of sasl.Mechanism.
func (b Bearer) Start(context.Context) (sasl.StateMachine, []byte, error) {
	const separator = "\x01"
	fields := append([]string{"n,,", "auth=Bearer " + b.Token}, b.Extensions...)
	return b, []byte(strings.Join(fields, separator) + separator + separator), nil
}

// Next is part of sasl.StateMachine. A broker that takes the token sends an empty challenge. Any other
// challenge is its reason for refusing it.
func (b Bearer) Next(_ context.Context, challenge []byte) (done bool, response []byte, err error) {
	if len(challenge) == 0 {
		return true, nil, nil
	}
	return false, nil, fmt.Errorf("the broker answered %.200s", challenge)
}

func (b Bearer) settle(err error) (mayPass bool) {
	if !IsDenied(err) || b.Refused == nil {
		return false
	}
	return b.Refused()
}

func (Bearer) suspect() string { return "token that is wrong or has expired" }

// Denied marks an error in getting credentials as one that only a change of them will cure.
func Denied(err error) error { return denied{err} }

// sessionShare is how much of a login's lifetime a connection is used for. A broker hangs up on a
// session that has expired (KIP-368). In the middle of a transaction, that would force a restore.
const sessionShare = 0.8

func (c *conn) authenticate(ctx context.Context, mechanism sasl.Mechanism) error {
	handshake, err := roundTrip[*saslhandshake.Response](c, &saslhandshake.Request{Mechanism: mechanism.Name()})
	if err != nil {
		return fmt.Errorf("SASL handshake: %w", err)
	}
	if handshake.ErrorCode != 0 {
		return denied{fmt.Errorf("authentication failed: SASL %s is not offered here, only %q; check kafka.sasl",
			mechanism.Name(), handshake.Mechanisms)}
	}

	err = c.exchange(ctx, mechanism)
	suspect := wrongPassword
	mayPass := false
	if l, learns := mechanism.(learner); learns {
		suspect = l.suspect()
		mayPass = l.settle(err)
	}

	refusal, isRefused := errors.AsType[denied](err)
	switch {
	case err == nil:
		return nil
	case isRefused && !mayPass:
		return fmt.Errorf("authentication failed (%w): a %s; check kafka.sasl", err, suspect)
	case isRefused:
		err = refusal.error // no longer a denial, so it is tried again
	}

	// Some brokers hang up on bad credentials, but so does one that is going down.
	return fmt.Errorf("authentication failed (%w): most likely a %s; check kafka.sasl", err, suspect)
}

// exchange passes messages between the mechanism and the broker until the login is settled.
func (c *conn) exchange(ctx context.Context, mechanism sasl.Mechanism) error {
	session, message, err := mechanism.Start(ctx)
	if err != nil {
		return denied{err}
	}

	for done := false; !done; {
		answer, err := roundTrip[*saslauthenticate.Response](c, &saslauthenticate.Request{AuthBytes: message})
		if err != nil {
			return err
		}
		if answer.ErrorCode != 0 {
			return denied{errors.New("the broker refused the login")}
		}
		if answer.SessionLifetimeMs > 0 {
			usable := time.Duration(sessionShare*float64(answer.SessionLifetimeMs)) * time.Millisecond
			c.expires = time.Now().Add(usable)
		}

		done, message, err = session.Next(ctx, answer.AuthBytes)
		if err != nil {
			return denied{err}
		}
	}
	return nil
}
