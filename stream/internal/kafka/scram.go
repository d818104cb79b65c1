package kafka

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/xdg-go/scram"
	"github.com/xdg-go/stringprep"
)

// RFC 5802 has a SCRAM client normalise its user name and password by SASLprep, which turns the micro
// sign into a Greek mu, for one. Apache Kafka and its tools take both as they are written. kafka-go's
// mechanism always normalises, so it is not used. We log in as Kafka does, and if that is refused, as the RFC says.

// spelling is a user name and a password, either as they were written or normalised.
type spelling struct{ username, password string }

// spellingsOf returns the one or two ways to spell a login, with Kafka's first.
func spellingsOf(written spelling) []spelling {
	username, badName := stringprep.SASLprep.Prepare(written.username)
	password, badPassword := stringprep.SASLprep.Prepare(written.password)
	if badName != nil || badPassword != nil {
		return []spelling{written}
	}
	return slices.Compact([]spelling{written, {username, password}})
}

// speller remembers, from one connection to the next, which spelling a cluster takes.
type speller struct {
	mu        sync.Mutex
	spellings []spelling
	next      spelling
	refused   map[spelling]bool // since the last login that succeeded
}

// choose returns the spelling to try. It starts afresh if the credentials have been rotated.
func (s *speller) choose(written spelling) spelling {
	s.mu.Lock()
	defer s.mu.Unlock()

	if s.spellings == nil || s.spellings[0] != written {
		s.spellings = spellingsOf(written)
		s.next = written
		s.refused = map[spelling]bool{}
	}
	return s.next
}

// note takes the outcome of a login, and reports whether any spelling has yet to be refused.
// After a broker has hung up the other one is tried too, since some refuse in that way.
func (s *speller) note(tried spelling, err error) (hasAnother bool) {
	s.mu.Lock()
	defer s.mu.Unlock()

	i := slices.Index(s.spellings, tried)
	switch {
	case i < 0:
		return true // the credentials have been rotated meanwhile
	case err == nil:
		s.next = tried
		clear(s.refused)
		return false
	case IsDenied(err):
		s.refused[tried] = true
	}

	s.next = s.spellings[(i+1)%len(s.spellings)]
	return len(s.refused) < len(s.spellings)
}

// scramLogin is the SCRAM mechanism for one connection.
type scramLogin struct {
	name    string
	hash    scram.HashGeneratorFcn
	speller *speller
	spelling
}

func (l scramLogin) Name() string { return l.name }

func (l scramLogin) Start(ctx context.Context) (sasl.StateMachine, []byte, error) {
	client, err := l.hash.NewClientUnprepped(l.username, l.password, "")
	if err != nil {
		return nil, nil, err
	}

	session := scramSession{client.NewConversation()}
	_, first, err := session.Next(ctx, nil)
	return session, first, err
}

func (l scramLogin) settle(err error) (mayPass bool) { return l.speller.note(l.spelling, err) }

func (l scramLogin) suspect() string {
	if strings.ContainsFunc(l.username, func(r rune) bool { return r > '\x7f' }) {
		return wrongPassword + " (Apache Kafka's SCRAM takes no username outside ASCII)"
	}
	return wrongPassword
}

type scramSession struct{ conversation *scram.ClientConversation }

func (s scramSession) Next(_ context.Context, challenge []byte) (done bool, response []byte, _ error) {
	text, err := s.conversation.Step(string(challenge))
	return s.conversation.Done(), []byte(text), err
}
