package procedures

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/numeric/novelty"
)

// Explanation says where a query is unlike the reference that it is nearest to.
type Explanation struct {
	// Class is that of the reference, if the model is a classifier.
	Class string `json:"class,omitempty"`
	// Stretches are at most eight, the largest first. There are no more once they hold 80% of the score.
	Stretches []Stretch `json:"stretches"`
}

// Stretch is some consecutive variables, numbered from 1 among all that were measured.
type Stretch struct {
	First     int     `json:"first"`
	Last      int     `json:"last"`
	FirstName string  `json:"first_name,omitempty"`
	LastName  string  `json:"last_name,omitempty"`
	Share     float64 `json:"share"` // of the query's score
	// Higher says that the query, once transformed, is higher there than a good sample would be that is like it
	// elsewhere. Otherwise it is lower.
	Higher bool `json:"higher"`
}

const (
	mostStretches  = 8
	explainedShare = 0.8
)

// ErrNoReference is the error of [Scorer.Explain] for a model that is neither of conformity nor monitored.
var ErrNoReference = errors.New("the model has no reference to explain an answer by; its study needs the key monitor")

// IsUnlike reports whether the query differs from a reference of good material, or is like none of the classes.
// Those are the answers that are worth explaining.
func (p *Prediction) IsUnlike() bool {
	isOfOneClass := p.PValue > 0 && len(p.Scores) == 1 // a class of a classifier may have any name
	return p.Unknown || (isOfOneClass && p.Label == LabelDiffers)
}

// Explain finds the variables that hold most of a query's score. It takes what [Scorer.Score] takes. Its error
// is [ErrNoReference] or a [*Rejection].
func (s *Scorer) Explain(values []float64, names []string) (*Explanation, error) {
	m := s.model
	if m.References == nil {
		return nil, ErrNoReference
	}
	x, err := s.queries.Prepare(values, names)
	if err != nil {
		return nil, exported(err)
	}

	nearest := m.nearest(x)
	reference := &m.References[nearest]
	residual := novelty.Residual(kernels.Difference(x, reference.Center), reference.Axes)
	if !(floats.Dot(residual, residual) <= math.MaxFloat64) {
		return nil, tooLarge()
	}

	explanation := &Explanation{Stretches: []Stretch{}}
	if m.Kind != kindConformity {
		explanation.Class = m.Labels[nearest]
	}
	adjoins := func(place int) bool { return s.numberOf(place) == s.numberOf(place-1)+1 }
	for _, found := range novelty.Stretches(residual, adjoins, mostStretches, explainedShare) {
		stretch := Stretch{First: s.numberOf(found.First), Last: s.numberOf(found.Last), Share: found.Share, Higher: found.Higher}
		if m.Variables != nil {
			stretch.FirstName = m.Variables[stretch.First-1]
			stretch.LastName = m.Variables[stretch.Last-1]
		}
		explanation.Stretches = append(explanation.Stretches, stretch)
	}
	return explanation, nil
}

// nearest returns the reference against which a vector's score is the smallest multiple of the usual one.
// The p-values cannot tell, since those of an unknown query are all as low as they go.
func (m *Model) nearest(x []float64) int {
	ratios := make([]float64, len(m.References))
	for i, reference := range m.References {
		ratios[i] = reference.score(x) / max(median(reference.LeftOut), leastTrace)
	}
	return floats.MinIdx(ratios)
}

// numberOf turns a place in the vector that the model scores into a number among all the variables.
func (s *Scorer) numberOf(place int) int {
	number := place + 1
	if s.model.Columns != nil {
		number = s.model.Columns[place]
	}
	return number + s.queries.Skipped()
}
