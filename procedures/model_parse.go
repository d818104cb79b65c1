package procedures

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
)

// ErrNoModel is the error of [ParseModel] for a JSON object that neither is a model nor has one.
var ErrNoModel = errors.New("it holds no model")

// ParseModel reads a saved model: one JSON object that is either the model itself or a result event.
//
// It refuses a model that this release cannot honour in full, such as one with a field that it does not know.
// It also refuses an event whose model is not the one that its model_id names.
func ParseModel(text []byte) (*Model, error) {
	var outer struct {
		Kind    string          `json:"kind"`
		Model   json.RawMessage `json:"model"`
		ModelID string          `json:"model_id"`
		Full    string          `json:"full"`
	}
	if err := json.Unmarshal(text, &outer); err != nil {
		return nil, fmt.Errorf("it is not a model in JSON: %w", err)
	}

	switch {
	case outer.Model != nil && !isNull(outer.Model):
		text = outer.Model
	case outer.Kind != "":
	case outer.Full != "":
		return nil, fmt.Errorf("the event was cut to fit Kafka; the whole of it is at %s in the HTTP API", outer.Full)
	default:
		return nil, ErrNoModel
	}

	model, err := decodeModel(text)
	if err != nil {
		return nil, err
	}
	scorer, err := NewScorer(model)
	if err != nil {
		return nil, err
	}
	// An event that was cut may have a leaner model, which gives the same labels under another id.
	if outer.ModelID != "" && outer.ModelID != scorer.id && outer.Full == "" {
		return nil, fmt.Errorf("its model_id is %.40q, but its model has the id %s, so one of them has been changed",
			outer.ModelID, scorer.id)
	}
	return model, nil
}

func decodeModel(text []byte) (*Model, error) {
	model := new(Model)
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(model)

	switch {
	case err == nil:
		return model, nil
	case model.Format > newestFormat: // the decoder reads the fields that it can
		return nil, model.unknownFormat()
	}
	return nil, fmt.Errorf("it is not a model that this release can read in full: %w", err)
}
