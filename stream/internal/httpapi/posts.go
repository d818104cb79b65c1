package httpapi

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/scoring"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

const (
	// postsAtOnce bounds the bodies in memory.
	postsAtOnce = 16
	// replyWait is how long the reply to an observation waits for its run to deal with it.
	replyWait = 2 * time.Second
	// longestWait is the most that a sender may ask for instead.
	longestWait = time.Minute
)

// slots lets only so many requests do something at once.
type slots chan struct{}

func (s slots) do(ctx context.Context, work func() error) error {
	select {
	case s <- struct{}{}:
		defer func() { <-s }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// receipt is the answer to a POST. Its parts are embedded so that their fields stand side by side.
type receipt struct {
	journal.Mark
	Run string `json:"run"`
	// Fate is absent if the record had not been dealt with in time.
	Fate       procedures.Fate   `json:"fate,omitempty"`
	Audited    bool              `json:"audited,omitempty"`
	Reason     string            `json:"reason,omitempty"`
	Message    string            `json:"message,omitempty"`
	Prediction *procedures.Event `json:"prediction,omitempty"`
	*standing
}

// standing is where an observation's population stands.
type standing struct {
	Stop       bool                  `json:"stop"`
	StopReason procedures.StopReason `json:"stop_reason,omitempty"`
	// Current is false if the observation had not been dealt with in time, so that a stop may be about to come.
	Current   bool                   `json:"current"`
	Collected int                    `json:"collected"`
	Required  int                    `json:"required"`
	Wanted    []string               `json:"wanted"`
	Unit      string                 `json:"unit,omitempty"`
	Groups    *procedures.GroupTally `json:"groups,omitempty"`
}

// receiveObservation puts an observation on its topic, and answers with what became of it.
func (s Service) receiveObservation(study *Study, r *http.Request) (any, error) {
	settings := study.Topics.Study
	population := settings.Source(r.PathValue("population"))
	if population < 0 {
		return nil, refuse(http.StatusNotFound, "the study has no population %.100q", r.PathValue("population"))
	}
	run, patience, err := optionsOf(study, r, replyWait)
	if err != nil {
		return nil, err
	}

	source := settings.Sources[population]
	answer := receipt{Run: run}
	delivery, err := study.View.Deliver(r.Context(), patience, func(ask kafka.Header) (journal.Mark, error) {
		record := kafka.Record{Headers: []kafka.Header{ask}}
		var lane kafka.Partition
		lane, record.Key = study.View.PartitionFor(source, run)
		input.Address(settings, source.Name, &record)

		answer.Partition = lane.Whole()
		err := s.store(study, r, source.Encoding, record, &answer, nil)
		return journal.Mark{Partition: lane, Offset: answer.Offset}, err
	})
	if err != nil {
		return nil, err
	}

	answer.Fate = delivery.Receipt.Fate
	answer.Audited = delivery.Receipt.Audited
	answer.Reason = delivery.Receipt.Reason
	answer.Message = delivery.Receipt.Message

	progress := study.View.Progress(run)
	tally := progress.Populations[population]
	answer.standing = &standing{
		Stop:       tally.Stopped,
		StopReason: tally.StopReason,
		Current:    delivery.DealtWith,
		Collected:  tally.Collected,
		Required:   tally.Required,
		Wanted:     progress.Wanted(),
		Unit:       progress.Unit, Groups: tally.Groups,
	}
	return answer, nil
}

// receiveQuery puts a query on its topic and, if it is asked to, waits for the prediction.
func (s Service) receiveQuery(study *Study, r *http.Request) (any, error) {
	run, patience, err := optionsOf(study, r, 0)
	if err != nil {
		return nil, err
	}
	wantsExplanation, err := switchOf(r, "explain")
	if err != nil {
		return nil, err
	}
	if wantsExplanation && patience == 0 {
		return nil, refuse(http.StatusBadRequest, "an explanation comes with the prediction; add a wait, such as wait=10s")
	}

	settings := study.Topics.Study
	answer := receipt{Run: run}
	record := kafka.Record{Headers: passedHeaders(settings, r)}
	answer.Partition, record.Key = study.Topics.Home(settings.Topics.Queries, run)
	if patience == 0 {
		err := s.store(study, r, settings.Encoding, record, &answer, nil)
		return answer, err
	}

	early := earlyAnswer{err: errors.New("the query's schema could not be fetched in time")}
	var examine func(codec.Vector)
	if wantsExplanation {
		examine = func(query codec.Vector) { early.prediction, early.err = explain(study, r, run, query) }
	}

	expected, err := scoring.Expect(r.Context(), study.Client, study.Topics, answer.Partition)
	if err == nil {
		err = s.store(study, r, settings.Encoding, record, &answer, examine)
	}
	if err != nil {
		return nil, err
	}

	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	// Kafka has the query, so the reply must not be an error that would have it sent again.
	_ = expected.Await(ctx, []int64{answer.Offset}, func(_ int, got scoring.Answer) {
		if why := got.Rejection; why != nil {
			answer.Fate = journal.FateRejected
			answer.Reason = why.Reason
			answer.Message = why.Message
		} else {
			answer.Fate = "answered"
			answer.Prediction = &got.Event
		}
	})
	if wantsExplanation && answer.Prediction != nil {
		early.addTo(&answer)
	}
	return answer, nil
}

// optionsOf returns the run that a POST is for, and how long its reply may wait.
func optionsOf(study *Study, r *http.Request, usualWait time.Duration) (run string, patience time.Duration, _ error) {
	query := r.URL.Query()
	run, err := input.RunKey(study.Topics.Study, []byte(query.Get("run")))
	if err != nil {
		return "", 0, refuse(http.StatusBadRequest,
			"this study's runs are keyed; name one with ?run=KEY, in at most %d bytes", limits.NameBytes)
	}
	if !query.Has("wait") {
		return run, usualWait, nil
	}

	text := query.Get("wait")
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	patience, err = time.ParseDuration(text)
	if err != nil || patience < 0 || patience > longestWait {
		return "", 0, refuse(http.StatusBadRequest,
			"wait is %.40q, want a time of at most 60s, such as 10s", query.Get("wait"))
	}
	return run, patience, nil
}

// store completes a record with a request's body, appends it to the receipt's partition, and sets the receipt's offset.
// If examine is set, it is first given the record's vector.
func (s Service) store(
	study *Study, r *http.Request, encoding config.Encoding, record kafka.Record, to *receipt, examine func(codec.Vector),
) error {
	return s.bodies.do(r.Context(), func() error {
		record, err := readRecord(r, record, to.Topic, study.Topics.RecordLimit(to.Topic))
		if refused, ok := errors.AsType[*refusal](err); ok && refused.status == http.StatusRequestEntityTooLarge {
			why := &procedures.Rejection{Reason: procedures.ReasonTooLarge, Message: refused.Message}
			noteRefusal(study, r, to, why)
		}
		if err != nil {
			return err
		}

		// If the registry cannot say what the record holds, it is stored, and its reader decides.
		vector, err := input.Decode(r.Context(), codec.NewDecoder(to.Topic, encoding, s.Registry), &record, time.Now())
		if err == nil {
			err = inspect(r.Context(), study, to, vector)
		}
		if why := input.AsRejection(err); why != nil {
			noteRefusal(study, r, to, why)
			return unusable(why)
		}
		if err == nil && examine != nil {
			examine(vector)
		}

		to.Offset, err = study.Client.Append(r.Context(), to.Partition, record)
		return err
	})
}

func unusable(why *procedures.Rejection) error {
	return &refusal{
		status:  http.StatusUnprocessableEntity,
		Message: why.Message + ". " + advice.Remedy(why.Reason),
		Reason:  why.Reason,
		Fate:    journal.FateRejected,
	}
}

func readRecord(r *http.Request, record kafka.Record, topic string, limit int) (kafka.Record, error) {
	addHeader := func(name, value string) {
		if value != "" {
			record.Headers = append(record.Headers, kafka.Header{Key: name, Value: []byte(value)})
		}
	}
	addHeader("content-type", r.Header.Get("Content-Type"))
	addHeader("id", r.URL.Query().Get("id"))
	addHeader("group", r.URL.Query().Get("group"))

	tooLarge := refuse(http.StatusRequestEntityTooLarge,
		"the body is past the limit of %s bytes for a record of %s; send it as float32%s",
		limits.Count(limit), topic, topics.OrRaise(limit))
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
func inspect(ctx context.Context, study *Study, to *receipt, vector codec.Vector) error {
	if err := intake.Check(vector.Values, vector.Names); err != nil {
		return err
	}
	if vector.Names != nil {
		return nil // named values may be of any number
	}
	if checkLength(ctx, study, to, len(vector.Values)) == nil {
		return nil
	}

	// The sender may have heard of a plan or a reset that the view has yet to see.
	if err := study.View.Refresh(ctx); err != nil {
		return err
	}
	return checkLength(ctx, study, to, len(vector.Values))
}

func checkLength(ctx context.Context, study *Study, to *receipt, length int) error {
	in := study.Topics.Settings.Intake(nil)
	run, found := study.View.Find(to.Run)
	if !found {
		return in.CheckLength(length)
	}

	isQuery := to.Topic == study.Topics.Study.Topics.Queries
	if models := run.Status.Models; isQuery && run.Status.ServesAnother() {
		in.Resume(intake.Variables{Count: models.Note(models.Serving).Dimension})
		return in.CheckLength(length)
	}

	in.Resume(intake.Variables{Count: run.Status.Progress.Dimension})
	if in.CheckLength(length) == nil {
		return nil
	}
	events, err := study.View.Events(ctx, run)
	if err != nil {
		return err
	}
	events.Narrow(in)
	return in.CheckLength(length)
}
