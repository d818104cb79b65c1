package procedures

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"

	"github.com/suffice-io/suffice/internal/numeric/decimal"
	"github.com/suffice-io/suffice/internal/numeric/pool"
)

// appendJSON appends what json.Marshal would give. Nearly all of a model is its vectors, and writing
// them is the largest cost of a short run, so they do not go through encoding/json.
func (m *Model) appendJSON(text []byte) ([]byte, error) {
	brief := *m
	brief.Centers = nil
	brief.Weights = nil
	brief.Means = nil
	brief.Variables = nil
	head, err := json.Marshal(brief)
	if err != nil {
		return nil, err
	}

	values := 0
	for _, row := range slices.Concat(m.Centers, m.Weights, m.Means) {
		values += len(row)
	}
	const usualBytesPerValue = 21
	text = append(pool.Bytes.Room(len(text)+len(head)+usualBytesPerValue*values), text...)

	// The centers are the last field that the head has.
	text = append(text, bytes.TrimSuffix(head, []byte("null}"))...)
	text, err = appendMatrix(text, m.Centers)
	if len(m.Weights) > 0 && err == nil {
		text, err = appendMatrix(append(text, `,"weights":`...), m.Weights)
	}
	if len(m.Means) > 0 && err == nil {
		text, err = appendMatrix(append(text, `,"means":`...), m.Means)
	}

	if len(m.Variables) > 0 {
		names, _ := json.Marshal(m.Variables) // strings never fail
		text = append(append(text, `,"variables":`...), names...)
	}
	return append(text, '}'), err
}

func appendMatrix(text []byte, matrix [][]float64) ([]byte, error) {
	if matrix == nil {
		return append(text, "null"...), nil
	}

	text = append(text, '[')
	for i, row := range matrix {
		if i > 0 {
			text = append(text, ',')
		}
		var finite bool
		text, finite = decimal.AppendArray(text, row)
		if !finite {
			return nil, errors.New("the model holds a number that is not finite")
		}
	}
	return append(text, ']'), nil
}
