package httpapi

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"io"
	"net/http"
	"time"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/usable"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

const (
	// postsAtOnce bounds the bodies in memory.
	postsAtOnce = 16
	// replyWait is how long the reply to an observation waits for its run to deal with it.
	replyWait = 2 * time.Second
)

// guard lets a POST through if it has the token, or if there is none and only this machine can have sent it.
// The token is read for each request, so that a rotated one needs no restart.
func guard(settings config.HTTP, next endpoint) endpoint {
	origins := http.NewCrossOriginProtection()
	slots := make(chan struct{}, postsAtOnce)
	return func(r *http.Request) (any, error) {
		token, err := settings.Reveal()
		if err != nil {
			return nil, refuse(http.StatusServiceUnavailable, "http.token_file cannot be read just now; try again")
		}
		wanted := sha256.Sum256([]byte("Bearer " + token))
		given := sha256.Sum256([]byte(r.Header.Get("Authorization")))
		switch {
		case origins.Check(r) != nil:
			return nil, refuse(http.StatusForbidden, "a web page from another origin may not post here")
		case token != "" && subtle.ConstantTimeCompare(given[:], wanted[:]) != 1:
			return nil, refuse(http.StatusUnauthorized, "send the token of http.token as Authorization: Bearer TOKEN")
		// A page whose own name has been pointed at 127.0.0.1 is not of another origin, but its Host shows it.
		case token == "" && (!config.IsLoopback(settings.Listen) || !config.IsLoopback(r.Host)):
			return nil, refuse(http.StatusForbidden, "posting from beyond loopback needs a token; set http.token")
		}
		select {
		case slots <- struct{}{}:
			defer func() { <-slots }()
			return next(r)
		case <-r.Context().Done():
			return nil, r.Context().Err()
		}
	}
}

// receipt is the answer to a POST. Its parts are embedded so that their fields stand side by side.
type receipt struct {
	journal.Mark
	Run string `json:"run"`
	*standing
}

// standing is where an observation's population stands.
type standing struct {
	Stop bool `json:"stop"`
	// Current is false if the observation had not been dealt with in time, so that a stop may be about to come.
	Current   bool `json:"current"`
	Collected int  `json:"collected"`
	Required  int  `json:"required"`
}

// receive puts an observation or a query on its topic, and answers once Kafka has it.
func (s Service) receive(study *Study, r *http.Request) (any, error) {
	settings := study.Topics.Study
	topic := settings.Topics.Queries
	encoding := settings.Encoding
	name := r.PathValue("population")
	population := settings.Source(name)
	if name != "" && population < 0 {
		return nil, refuse(http.StatusNotFound, "the study has no population %.100q", name)
	}
	if name != "" {
		topic = settings.Sources[population].Topic
		encoding = settings.Sources[population].Encoding
	}
	run, err := input.RunKey(settings, []byte(r.URL.Query().Get("run")))
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "this study's runs are keyed; name one with ?run=KEY, in at most %d bytes", limits.NameBytes)
	}
	p, key := study.Topics.Home(topic, run)
	record, err := readRecord(r, key, topic, study.Topics.RecordLimit(topic))
	if err != nil {
		return nil, err
	}
	vector, err := input.Decode(r.Context(), codec.NewDecoder(encoding, s.Registry), &record)
	if err == nil {
		err = inspect(r.Context(), study, run, vector)
	}
	if why := input.AsRejection(err); why != nil {
		return nil, &refusal{status: http.StatusUnprocessableEntity, Message: why.Message, Reason: why.Reason}
	}
	offset, err := study.Client.Append(r.Context(), p, record)
	if err != nil {
		return nil, err
	}
	answer := receipt{Mark: journal.Mark{Partition: p, Offset: offset}, Run: run}
	if name != "" {
		answer.standing = standingAfter(r.Context(), study, answer.Mark, run, population)
	}
	return answer, nil
}

func readRecord(r *http.Request, key []byte, topic string, limit int) (kafka.Record, error) {
	record := kafka.Record{Key: key}
	addHeader := func(name, value string) {
		if value != "" {
			record.Headers = append(record.Headers, kafka.Header{Key: name, Value: []byte(value)})
		}
	}
	addHeader("content-type", r.Header.Get("Content-Type"))
	addHeader("id", r.URL.Query().Get("id"))
	tooLarge := refuse(http.StatusRequestEntityTooLarge,
		"the body is past the limit of %s bytes for a record of %s; send it as float32, or raise max.message.bytes", limits.Count(limit), topic)
	if r.ContentLength > int64(limit) {
		return record, tooLarge
	}
	var err error
	record.Value, err = io.ReadAll(io.LimitReader(r.Body, int64(limit)+1))
	if err != nil {
		return record, refuse(http.StatusBadRequest, "the body could not be read: %v", err)
	}
	if record.Size() > limit {
		return record, tooLarge
	}
	return record, nil
}

// inspect finds what is plainly wrong with a vector while its sender can still be told. Whatever
// only its run can judge goes to the rejected topic later.
func inspect(ctx context.Context, study *Study, key string, vector codec.Vector) error {
	if err := usable.Check(vector.Values); err != nil {
		return procedures.Reject(procedures.ReasonNotFinite, "%v", err)
	}
	got := len(vector.Values)
	want := max(study.Topics.Study.Dimension, study.View.Progress(key).Dimension)
	if want == 0 || got == want || vector.Names != nil {
		return nil
	}
	if run, found := study.View.Find(key); found {
		events, err := study.View.Events(ctx, run)
		if err != nil || events.Candidates(got) != nil {
			return err
		}
	}
	return procedures.Reject(procedures.ReasonWrongLength, "%s values, want %s", limits.Count(got), limits.Count(want))
}

func standingAfter(ctx context.Context, study *Study, record journal.Mark, run string, population int) *standing {
	ctx, cancel := context.WithTimeout(ctx, replyWait)
	defer cancel()
	current := study.View.Await(ctx, func() bool { return study.View.Passed(record) })
	tally := study.View.Progress(run).Populations[population]
	return &standing{Stop: tally.Stopped, Current: current, Collected: tally.Collected, Required: tally.Required}
}
