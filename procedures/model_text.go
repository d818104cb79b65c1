package procedures

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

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
	brief.References = nil
	brief.Variables = nil
	head, err := json.Marshal(brief)
	if err != nil {
		return nil, err
	}

	const usualBytesPerValue = 21
	w := modelWriter{text: append(pool.Bytes.Room(len(text)+len(head)+usualBytesPerValue*m.values()), text...)}
	w.text = append(w.text, head[:len(head)-1]...)

	if m.Centers != nil {
		w.matrix(`,"centers":`, m.Centers)
	}
	if len(m.Weights) > 0 {
		w.matrix(`,"weights":`, m.Weights)
	}
	if len(m.Means) > 0 {
		w.matrix(`,"means":`, m.Means)
	}
	if len(m.References) > 0 {
		w.references(m.References)
	}
	if len(m.Variables) > 0 {
		names, _ := json.Marshal(m.Variables) // strings never fail
		w.text = append(append(w.text, `,"variables":`...), names...)
	}

	if w.failed {
		return nil, errors.New("the model holds a number that is not finite")
	}
	return append(w.text, '}'), nil
}

// values returns how many numbers the model's vectors have.
func (m *Model) values() (count int) {
	for _, row := range slices.Concat(m.Centers, m.Weights, m.Means) {
		count += len(row)
	}
	for _, reference := range m.References {
		count += reference.values()
	}
	return count
}

func (r *Reference) values() int { return len(r.LeftOut) + len(r.Center)*(1+len(r.Axes)) }

// modelWriter appends vectors to some JSON. Each method first appends the text that leads up to its value.
type modelWriter struct {
	text   []byte
	failed bool // a number was not finite
}

func (w *modelWriter) vector(lead string, vector []float64) {
	text, finite := decimal.AppendArray(append(w.text, lead...), vector)
	w.text = text
	w.failed = w.failed || !finite
}

func (w *modelWriter) matrix(lead string, matrix [][]float64) {
	w.text = append(w.text, lead...)
	if matrix == nil {
		w.text = append(w.text, "null"...)
		return
	}

	w.text = append(w.text, '[')
	comma := ""
	for _, row := range matrix {
		w.vector(comma, row)
		comma = ","
	}
	w.text = append(w.text, ']')
}

func (w *modelWriter) references(references []Reference) {
	lead := `,"references":[`
	for _, reference := range references {
		brief := reference
		brief.Center = nil
		brief.Axes = nil
		head, err := json.Marshal(brief)
		w.failed = w.failed || err != nil

		w.vector(lead+strings.TrimSuffix(string(head), `null,"axes":null}`), reference.Center)
		w.matrix(`,"axes":`, reference.Axes)
		w.text = append(w.text, '}')
		lead = ","
	}
	w.text = append(w.text, ']')
}
