package procedures

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/numeric/margins"
)

// Scorer answers queries with a model, which it only reads. Each goroutine needs a Scorer of its own.
type Scorer struct {
	model   *Model
	id      string // of the model
	queries *intake.Queries

	// These are reused from one query to the next.
	centered, distances []float64
	queue               queue
	latest              Prediction // of Score
}

// NewScorer checks that a model is whole, as one read from a file may not be.
func NewScorer(m *Model) (*Scorer, error) {
	if m == nil {
		return nil, errors.New("there is no model")
	}

	var columns []int
	if m.Columns != nil {
		columns = renumber(m.Columns, -1)
	}
	settings := intake.Settings{
		Dimension: m.Dimension, Variables: m.Variables,
		Interpolate: m.Interpolate, Transform: m.Transform,
	}
	queries, err := intake.NewQueries(settings, columns)
	if err != nil {
		return nil, err
	}

	if err := m.check(queries.Kept()); err != nil {
		return nil, err
	}
	return &Scorer{model: m, id: m.ID(), queries: queries}, nil
}

// Score answers one query. If names is set, the values are matched by name and any that the
// model does not use are passed over. The error is a [*Rejection].
func (s *Scorer) Score(values []float64, names []string) (Prediction, error) {
	err := s.Queue(&s.latest, values, names)
	if err != nil {
		return Prediction{}, err
	}
	s.Flush()
	return s.latest, nil
}

// begin returns all of an answer but what the model's references say.
func (s *Scorer) begin(x []float64) (answer Prediction, err error) {
	switch s.model.Kind {
	case kindConformity:
	case kindRegion:
		answer = s.locate(x)
	default:
		answer, err = s.classify(x)
	}
	if err == nil {
		answer.ModelID = s.id
	}
	return answer, err
}

func tooLarge() error {
	return Reject(ReasonTooLarge, "its values are too large for the model to score")
}

// locate says whether a vector is inside a region.
func (s *Scorer) locate(x []float64) Prediction {
	m := s.model
	distance := kernels.Distance(x, m.Centers[0])
	answer := Prediction{Label: m.Labels[1], Scores: map[string]float64{"distance_sq": distance}}
	if m.InnerSq <= distance && distance <= m.OuterSq {
		answer.Label = m.Labels[0]
	}
	return answer
}

func (s *Scorer) classify(x []float64) (Prediction, error) {
	m := s.model
	scores := s.scores(x)
	answer := Prediction{Label: m.Labels[m.winner(scores)], Scores: make(map[string]float64, len(scores))}
	for i, score := range scores {
		if math.IsNaN(score) || math.IsInf(score, 0) {
			return Prediction{}, tooLarge()
		}
		answer.Scores[m.Labels[i]] = score
	}

	if possible := possibleClasses(scores, m.Thresholds); len(possible) > 1 {
		answer.Label = ""
		answer.Possible = intake.Pick(m.Labels, possible)
	}
	answer.Far = s.isFar(x)
	return answer, nil
}

// scores takes a vector that is already transformed and cut down to the model's columns. It may be a
// [kernels.View], and so must not be handed to gonum.
func (s *Scorer) scores(x []float64) []float64 {
	m := s.model
	scores := make([]float64, len(m.Labels))
	switch {
	case m.Kind == kindLinear:
		s.centered = append(s.centered[:0], x...)
		kernels.Subtract(s.centered, m.Centers[0])
		kernels.Dots(scores, s.centered, m.Weights)
	case m.Weights == nil:
		kernels.Distances(scores, x, m.Centers)
		s.distances = append(s.distances[:0], scores...)
	default:
		for i, center := range m.Centers {
			for v, weight := range m.Weights[i] {
				scores[i] += weight * (x[v] - center[v]) * (x[v] - center[v])
			}
		}
	}

	if m.Scales != nil && m.Kind == kindDistance {
		floats.Mul(scores, m.Scales)
	}
	floats.Add(scores, m.Offsets)
	return scores
}

// isFar reports whether a query is like none of the classes. x must be the vector that was scored last.
func (s *Scorer) isFar(x []float64) bool {
	m := s.model
	for i, bound := range m.FarSq {
		var distance float64
		if m.Weights == nil {
			distance = s.distances[i] // its scores were made of these
		} else {
			distance = kernels.Distance(x, m.classMeans()[i])
		}
		if distance <= bound {
			return false
		}
	}
	return m.FarSq != nil
}

// winner returns the first class that beats every later one by the model's margin.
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

// possibleClasses returns those whose margins reach their thresholds.
func possibleClasses(scores, thresholds []float64) (possible []int) {
	for class, threshold := range thresholds {
		if margins.Of(class, scores) >= threshold {
			possible = append(possible, class)
		}
	}
	return possible
}
