package procedures

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// This file compares queries with a model's references. A reference has many vectors, and reading them takes
// longer than the arithmetic, so several queries are compared in one pass.

const (
	// mostQueued is how many queries share a pass. They are fewer if they would take over queuedValues,
	// but the kernels need fewestQueued to be of any use.
	mostQueued   = 32
	fewestQueued = 4
	queuedValues = 1 << 19
)

// queue is the queries whose answers still lack what the references say.
type queue struct {
	answers     []*Prediction
	comparisons []comparison // one for each reference
}

// comparison is the queued queries against one reference. Its rows are made when they are first needed, and reused.
type comparison struct {
	centered [][]float64 // each query less the center
	products [][]float64 // of those with the axes
	lengthSq []float64
}

// Queue is [Scorer.Score] for a caller with many queries at hand. It gives the same answers, several times as
// fast if the model has references. The answer is complete only after [Scorer.Flush]; the values are not kept.
func (s *Scorer) Queue(answer *Prediction, values []float64, names []string) error {
	x, err := s.queries.Prepare(values, names)
	if err != nil {
		return err
	}
	*answer, err = s.begin(x)
	if err != nil || s.model.References == nil {
		return err
	}

	if err := s.queue.add(answer, x, s.model.References); err != nil {
		*answer = Prediction{}
		return err
	}
	room := max(fewestQueued, min(mostQueued, queuedValues/len(x)/len(s.model.References))) &^ (fewestQueued - 1)
	if len(s.queue.answers) >= room {
		s.Flush()
	}
	return nil
}

func (q *queue) add(answer *Prediction, x []float64, references []Reference) error {
	if q.comparisons == nil {
		q.comparisons = make([]comparison, len(references))
	}

	place := len(q.answers)
	for i := range references {
		c := &q.comparisons[i]
		if place == len(c.centered) {
			c.centered = append(c.centered, make([]float64, len(x)))
			c.products = append(c.products, make([]float64, len(references[i].Axes)))
			c.lengthSq = append(c.lengthSq, 0)
		}

		c.lengthSq[place] = kernels.Distance(x, references[i].Center)
		if !(c.lengthSq[place] <= math.MaxFloat64) {
			return tooLarge()
		}
		copy(c.centered[place], x)
		kernels.Subtract(c.centered[place], references[i].Center)
		clear(c.products[place])
	}

	q.answers = append(q.answers, answer)
	return nil
}

// Flush completes the answers of the queries that have been queued.
func (s *Scorer) Flush() {
	m := s.model
	q := &s.queue
	n := len(q.answers)
	for i, c := range q.comparisons {
		kernels.Products(c.products[:n], c.centered[:n], m.References[i].Axes)
	}

	for place, answer := range q.answers {
		isUnlikeAll := true
		for i := range m.References {
			p := m.References[i].pValue(q.comparisons[i].score(place))
			answer.PValue = max(answer.PValue, p)
			isUnlikeAll = isUnlikeAll && p <= m.References[i].Alpha
		}

		if m.Kind != kindConformity {
			answer.Unknown = isUnlikeAll
			continue
		}
		answer.Scores = map[string]float64{"score": q.comparisons[0].score(place)}
		answer.Label = LabelConforms
		if isUnlikeAll {
			answer.Label = LabelDiffers
		}
	}

	clear(q.answers)
	q.answers = q.answers[:0]
}

func (c *comparison) score(place int) float64 {
	return max(0, c.lengthSq[place]-floats.Dot(c.products[place], c.products[place]))
}
