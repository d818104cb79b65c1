package stream

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/kernels"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// guard lets a POST through if it has the token, or if there is none and only this machine can have sent it.
func (s *service) guard(token string, next endpoint) endpoint {
	origins, wanted := http.NewCrossOriginProtection(), sha256.Sum256([]byte("Bearer "+token))
	slots := make(chan struct{}, 16) // bounds the bodies in memory
	return func(r *http.Request) (any, error) {
		given := sha256.Sum256([]byte(r.Header.Get("Authorization")))
		switch {
		case origins.Check(r) != nil:
			return nil, refuse(http.StatusForbidden, "a web page from another origin may not post here")
		case token != "" && subtle.ConstantTimeCompare(given[:], wanted[:]) != 1:
			return nil, refuse(http.StatusUnauthorized, "send the token of http.token as Authorization: Bearer TOKEN")
		// A page whose own name has been pointed at 127.0.0.1 is not of another origin, but its Host shows it.
		case token == "" && (!config.IsLoopback(s.config.HTTP.Listen) || !config.IsLoopback(r.Host)):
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

// receipt is the answer to a POST.
type receipt struct {
	kafka.Partition
	Offset int64  `json:"offset"`
	Run    string `json:"run"`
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
func (w *worker) receive(r *http.Request) (any, error) {
	topic, encoding, population := w.study.Topics.Queries, w.study.Encoding, -1
	if name := r.PathValue("population"); name != "" {
		if population = w.study.Source(name); population < 0 {
			return nil, refuse(http.StatusNotFound, "the study has no population %.100q", name)
		}
		topic, encoding = w.study.Sources[population].Topic, w.study.Sources[population].Encoding
	}
	run, err := w.runKey([]byte(r.URL.Query().Get("run")))
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "this study's runs are keyed; name one with ?run=KEY, in at most %d bytes", limits.NameBytes)
	}
	p, key := w.home(topic, run)
	record, limit := kafka.Record{Key: key}, min(w.limits[topic], limits.RecordBytes)
	for _, h := range [][2]string{{"content-type", r.Header.Get("Content-Type")}, {"id", r.URL.Query().Get("id")}} {
		if h[1] != "" {
			record.Headers = append(record.Headers, kafka.Header{Key: h[0], Value: []byte(h[1])})
		}
	}
	if r.ContentLength <= int64(limit) {
		if record.Value, err = io.ReadAll(io.LimitReader(r.Body, int64(limit)+1)); err != nil {
			return nil, refuse(http.StatusBadRequest, "the body could not be read: %v", err)
		}
	}
	if record.Value == nil || record.Size() > limit {
		return nil, refuse(http.StatusRequestEntityTooLarge, "the body is past the limit of %s bytes for a record of %s; send it as float32, or raise max.message.bytes", limits.Count(limit), topic)
	}
	if why, rejected := errors.AsType[*procedures.Rejection](w.inspect(r.Context(), encoding, &record, run)); rejected {
		return nil, &refusal{http.StatusUnprocessableEntity, why.Message, why.Reason}
	}
	answer := receipt{Partition: p, Run: run}
	if answer.Offset, err = w.client.Append(r.Context(), p, record); err != nil || population < 0 {
		return answer, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), 2*time.Second)
	defer cancel()
	current := w.view.await(ctx, func() bool { return w.view.passed(journal.Mark{Partition: p, Offset: answer.Offset}) })
	tally := w.view.progress(run).Populations[population]
	answer.standing = &standing{tally.Stopped, current, tally.Collected, tally.Required}
	return answer, nil
}

// inspect finds what is plainly wrong with a record while its sender can still be told. Whatever
// only its run can judge goes to the rejected topic later.
func (w *worker) inspect(ctx context.Context, encoding config.Encoding, record *kafka.Record, key string) error {
	vector, err := decode(ctx, codec.NewDecoder(encoding, w.registry), record)
	if err != nil {
		return err
	}
	if i := kernels.FirstUnusable(vector.Values); i >= 0 {
		return reject("not_finite", "value %d is %v, want a finite number under %.2g", i+1, vector.Values[i], kernels.Limit)
	}
	run, _ := w.view.find(key)
	if p := max(w.study.Dimension, w.view.progress(key).Dimension); p > 0 && len(vector.Values) != p && vector.Names == nil {
		if run.candidates()[len(vector.Values)] == nil {
			return reject("wrong_length", "%s values, want %s", limits.Count(len(vector.Values)), limits.Count(p))
		}
	}
	return nil
}
