package procedures

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/kernels"
	"github.com/suffice-io/suffice/internal/limits"
)

const modelFormat = 1

// Model is a frozen rule, as plain data that any language can score with.
//
// Transform a query of Dimension values and, if Columns is set, keep only those. Call it x. Then
//
//	distance: scoreᵢ = Offsets[i] + Scales[i] · Σᵥ Weights[i][v] · (xᵥ - Centers[i][v])²
//	linear:   scoreᵢ = Offsets[i] + Σᵥ Weights[i][v] · (xᵥ - Centers[0][v])
//	region:   inside if InnerSq ≤ |x - Centers[0]|² ≤ OuterSq, else outside
//
// where absent Scales and Weights are 1. The label is Labels[i] for the first i at which
// scoreᵢ - scoreⱼ < Margins[i][j] for every j > i. Absent Margins are 0, so the smallest score wins.
type Model struct {
	Format    int        `json:"format"`
	Kind      string     `json:"kind"`
	Dimension int        `json:"dimension"`
	Labels    []string   `json:"labels"`
	Transform Transforms `json:"transform,omitempty"`
	Columns   []int      `json:"columns,omitempty"` // numbered from 1

	Offsets []float64   `json:"offsets,omitempty"`
	Scales  []float64   `json:"scales,omitempty"`
	Margins [][]float64 `json:"margins,omitempty"`
	InnerSq float64     `json:"inner_sq,omitempty"`
	OuterSq float64     `json:"outer_sq,omitempty"`
	Centers [][]float64 `json:"centers"`
	Weights [][]float64 `json:"weights,omitempty"`

	Variables []string `json:"variables,omitempty"` // all Dimension names, if they have any
}

// model completes a model with what the run knows.
func (e *evidence) model(m Model) *Model {
	m.Format, m.Dimension, m.Variables, m.Transform = modelFormat, e.p, e.names, e.Transform
	if m.Labels == nil {
		m.Labels = each(e, func(i int) string { return e.Populations[i].Name })
	}
	return &m
}

// Scorer answers queries with a model, which it only reads. Each goroutine needs a Scorer of its own.
type Scorer struct {
	model   *Model
	matcher matcher
	scratch []float64
}

// NewScorer checks that a model is whole, as one read from a file may not be.
func NewScorer(m *Model) (*Scorer, error) {
	if m == nil {
		return nil, errors.New("there is no model")
	}
	if m.Format != modelFormat {
		return nil, fmt.Errorf("the model has format %d, and this release reads format %d", m.Format, modelFormat)
	}
	k, width := len(m.Labels), m.Dimension
	if m.Columns != nil {
		width = len(m.Columns)
	}
	shaped := func(matrix [][]float64, rows, columns int) bool {
		return len(matrix) == rows && !slices.ContainsFunc(matrix, func(row []float64) bool { return len(row) != columns })
	}
	whole := k >= 2 && width >= 1 && m.Dimension <= limits.Variables && (m.Variables == nil || len(m.Variables) == m.Dimension) &&
		(m.Scales == nil || len(m.Scales) == k) && (m.Margins == nil || shaped(m.Margins, k, k)) &&
		!slices.ContainsFunc(m.Columns, func(v int) bool { return v < 1 || v > m.Dimension })
	switch m.Kind {
	case "distance":
		whole = whole && len(m.Offsets) == k && shaped(m.Centers, k, width) && (m.Weights == nil || shaped(m.Weights, k, width))
	case "linear":
		whole = whole && len(m.Offsets) == k && shaped(m.Centers, 1, width) && shaped(m.Weights, k, width)
	case "region":
		whole = whole && k == 2 && shaped(m.Centers, 1, width)
	default:
		return nil, fmt.Errorf("the model's kind is %q, want distance, linear or region", m.Kind)
	}
	if !whole {
		return nil, errors.New("the model is not whole: its arrays do not fit its labels and its dimension")
	}
	return &Scorer{model: m}, m.Transform.check()
}

// Score answers one query. If names is set, the values are matched by name and any that the
// model does not use are passed over. The error is a [*Rejection].
func (s *Scorer) Score(values []float64, names []string) (Prediction, error) {
	m := s.model
	if err := checkValues(values, names); err != nil {
		return Prediction{}, err
	}
	x, places := values, []int(nil)
	if m.Columns != nil && !m.Transform.needsAll() {
		places = renumber(m.Columns, -1)
	}
	var err error
	switch {
	case names != nil:
		x, err = s.matcher.match(values, names, m.Variables, places)
	case len(x) != m.Dimension:
		err = wrongLength(len(x), m.Dimension)
	case places != nil:
		x = pick(x, places)
	}
	if err == nil {
		err = m.Transform.fit(x)
	}
	if err != nil {
		return Prediction{}, err
	}
	if m.Transform != nil {
		s.scratch = append(s.scratch[:0], x...)
		x = s.scratch
		m.Transform.apply(x)
	}
	if m.Columns != nil && places == nil {
		x = pick(x, renumber(m.Columns, -1))
	}
	return s.answer(x)
}

func (s *Scorer) answer(x []float64) (Prediction, error) {
	m := s.model
	if m.Kind == "region" {
		distance := kernels.Distance(x, m.Centers[0])
		answer := Prediction{Label: m.Labels[1], Scores: map[string]float64{"distance_sq": distance}}
		if m.InnerSq <= distance && distance <= m.OuterSq {
			answer.Label = m.Labels[0]
		}
		return answer, nil
	}
	scores := s.scores(x)
	answer := Prediction{Label: m.Labels[m.winner(scores)], Scores: make(map[string]float64, len(scores))}
	for i, score := range scores {
		if answer.Scores[m.Labels[i]] = score; math.IsNaN(score - score) {
			return Prediction{}, reject("too_large", "its values are too large for the model to score")
		}
	}
	return answer, nil
}

// scores takes a vector that is already transformed and cut down to the model's columns.
func (s *Scorer) scores(x []float64) []float64 {
	m, scores := s.model, make([]float64, len(s.model.Labels))
	switch {
	case m.Kind == "linear":
		s.scratch = floats.SubTo(slices.Grow(s.scratch[:0], len(x))[:len(x)], x, m.Centers[0])
		kernels.Dots(scores, s.scratch, m.Weights)
	case m.Weights == nil:
		kernels.Distances(scores, x, m.Centers)
	default:
		for i, center := range m.Centers {
			for v, weight := range m.Weights[i] {
				scores[i] += weight * (x[v] - center[v]) * (x[v] - center[v])
			}
		}
	}
	if m.Scales != nil && m.Kind == "distance" {
		floats.Mul(scores, m.Scales)
	}
	floats.Add(scores, m.Offsets)
	return scores
}

func (m *Model) winner(scores []float64) int {
	for i := range len(scores) - 1 {
		wins := true
		for j := i + 1; j < len(scores) && wins; j++ {
			margin := 0.0
			if m.Margins != nil {
				margin = m.Margins[i][j]
			}
			wins = scores[i]-scores[j] < margin
		}
		if wins {
			return i
		}
	}
	return len(scores) - 1
}
