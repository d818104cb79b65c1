package httpapi

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/scoring"
)

// latestAnswers is some predictions, and where each of the monitored ones left its feed's count.
type latestAnswers struct {
	Predictions []json.RawMessage `json:"predictions"`
	Counts      map[string]feed   `json:"counts,omitempty"` // by the prediction's id
}

// showPredictions returns the run's predictions among the last few hundred records of each partition.
func showPredictions(study *Study, r *http.Request) (any, error) {
	const recent = 400
	ctx, cancel := context.WithTimeout(r.Context(), 10*time.Second)
	defer cancel()

	var answers []*kafka.Record
	collect := func(record *kafka.Record) error {
		isOfRun := string(record.Key) == r.PathValue("run") && study.Topics.Published(record)
		if isOfRun && json.Valid(record.Value) {
			answers = append(answers, record.Clone())
		}
		return nil
	}

	for _, p := range study.Topics.Every(study.Topics.Study.Topics.Predictions) {
		end, err := study.Client.StableEnd(ctx, p)
		if err != nil {
			return nil, err
		}
		if _, err := study.Client.Scan(ctx, p, max(0, end-recent), end, collect); err != nil {
			return nil, err
		}
	}

	latest := latestAnswers{Predictions: []json.RawMessage{}, Counts: map[string]feed{}}
	var trail scoring.Trail
	for _, answer := range answers[max(0, len(answers)-recent):] {
		latest.Predictions = append(latest.Predictions, answer.Value)
		if step, known := trail.Follow(answer); known {
			latest.Counts[step.ID] = feed{Partition: step.Partition, Level: step.Level, Alarm: step.Alarm}
		}
	}
	return latest, nil
}
