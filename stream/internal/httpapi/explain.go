package httpapi

import (
	"errors"
	"net/http"
	"time"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// explainQuery answers a query with the serving model, and explains the answer. Nothing is stored or counted.
func (s Service) explainQuery(study *Study, r *http.Request) (any, error) {
	settings := study.Topics.Study
	topic := settings.Topics.Queries

	var prediction procedures.Prediction
	err := s.bodies.do(r.Context(), func() error {
		record, err := readRecord(r, kafka.Record{}, topic, study.Topics.RecordLimit(topic))
		if err != nil {
			return err
		}
		vector, err := input.Decode(r.Context(), codec.NewDecoder(topic, settings.Encoding, s.Registry), &record, time.Now())
		if err != nil {
			return err
		}

		prediction, err = explain(study, r, r.PathValue("run"), vector)
		return err
	})

	if why := input.AsRejection(err); why != nil {
		return nil, unusable(why)
	}
	return prediction, err
}

// explain returns the answer of a run's serving model, with its explanation.
func explain(study *Study, r *http.Request, run string, query codec.Vector) (prediction procedures.Prediction, _ error) {
	scorer, err := servingScorer(study, r, run)
	if err != nil {
		return prediction, err
	}
	if prediction, err = scorer.Score(query.Values, query.Names); err != nil {
		return prediction, err
	}
	prediction.Observation = query.ID
	prediction.Group = query.Group

	prediction.Explanation, err = scorer.Explain(query.Values, query.Names)
	if errors.Is(err, procedures.ErrNoReference) {
		return prediction, refuse(http.StatusConflict, "%v", err)
	}
	return prediction, err
}

// servingScorer waits for the view, so that it never returns a model that was replaced before the request.
func servingScorer(study *Study, r *http.Request, key string) (*procedures.Scorer, error) {
	if err := refresh(study, r); err != nil {
		return nil, err
	}
	run, found := study.View.Find(key)
	if !found || !run.Status.Serves() {
		return nil, refuse(http.StatusNotFound, "run %.100q has no model", key)
	}

	model, err := study.View.Serving(r.Context(), run)
	if errors.Is(err, view.ErrRemoved) {
		return nil, errors.New("the run's model is being replaced; try again")
	}
	if err != nil {
		return nil, err
	}
	return procedures.NewScorer(model)
}

// earlyAnswer is the explained answer to a query that is also being stored. It is made before the real one has
// come, so that no vector is held while its reply waits.
type earlyAnswer struct {
	prediction procedures.Prediction
	err        error
}

// addTo puts the explanation into a reply that has its prediction, or says there why it has none.
func (e earlyAnswer) addTo(answer *receipt) {
	prediction := answer.Prediction.Prediction
	switch {
	case e.err != nil:
		answer.Message = "there is no explanation: " + e.err.Error()
	case e.prediction.ModelID != prediction.ModelID:
		answer.Message = "there is no explanation, because the model was replaced meanwhile"
	default:
		prediction.Explanation = e.prediction.Explanation
	}
}
