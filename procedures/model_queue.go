package procedures

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/numeric/pool"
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

// queue is the queries whose answers still lack what the references say. Its rows are made when they are
// first needed, and reused.
//
// A query is centred once, on the first reference, and not on each. Its product with another reference's axis
// is then too large by that of the other's center, which is taken off.
type queue struct {
	answers  []*Prediction
	centered [][]float64 // each query less the first center
	products [][]float64 // of those with the axes
	lengthSq [][]float64 // from each query to each center

	centers, axes [][]float64 // of all the references, in order
	excess        []float64   // for each axis
}

// Queue is [Scorer.Score] for a caller with many queries at hand. It gives the same answers, several times as
// fast if the model has references. The answer is complete only after [Scorer.Flush]; the values are not kept.
func (s *Scorer) Queue(answer *Prediction, values []float64, names []string) error {
	x, err := s.queries.Prepare(values, names)
	if err != nil {
		return exported(err)
	}
	*answer, err = s.begin(x)
	if err != nil || s.model.References == nil {
		return err
	}

	if err := s.queue.add(answer, x, s.model.References); err != nil {
		*answer = Prediction{}
		return err
	}
	room := max(fewestQueued, min(mostQueued, queuedValues/len(x))) &^ (fewestQueued - 1)
	if len(s.queue.answers) >= room {
		s.Flush()
	}
	return nil
}

func (q *queue) prepare(references []Reference) {
	for _, reference := range references {
		excess := make([]float64, len(reference.Axes))
		gap := kernels.Difference(reference.Center, references[0].Center)
		kernels.Dots(excess, gap, reference.Axes)
		pool.Floats.Give(gap)

		q.centers = append(q.centers, reference.Center)
		q.axes = append(q.axes, reference.Axes...)
		q.excess = append(q.excess, excess...)
	}
}

func (q *queue) add(answer *Prediction, x []float64, references []Reference) error {
	if q.centers == nil {
		q.prepare(references)
	}

	place := len(q.answers)
	if place == len(q.centered) {
		q.centered = append(q.centered, make([]float64, len(x)))
		q.products = append(q.products, make([]float64, len(q.axes)))
		q.lengthSq = append(q.lengthSq, make([]float64, len(q.centers)))
	}

	kernels.Distances(q.lengthSq[place], x, q.centers)
	if !(slices.Max(q.lengthSq[place]) <= math.MaxFloat64) {
		return tooLarge()
	}
	copy(q.centered[place], x)
	kernels.Subtract(q.centered[place], q.centers[0])
	clear(q.products[place])

	q.answers = append(q.answers, answer)
	return nil
}

// Flush completes the answers of the queries that have been queued.
func (s *Scorer) Flush() {
	m := s.model
	q := &s.queue
	n := len(q.answers)
	kernels.Products(q.products[:n], q.centered[:n], q.axes)

	for place, answer := range q.answers {
		products := q.products[place]
		floats.Sub(products, q.excess)

		var score float64
		isUnlikeAll := true
		for i := range m.References {
			reference := &m.References[i]
			own := products[:len(reference.Axes)]
			products = products[len(own):]

			score = max(0, q.lengthSq[place][i]-floats.Dot(own, own))
			p := reference.pValue(score)
			answer.PValue = max(answer.PValue, p)
			isUnlikeAll = isUnlikeAll && p <= reference.Alpha
		}

		if m.Kind != kindConformity {
			answer.Unknown = isUnlikeAll
			continue
		}
		answer.Scores = map[string]float64{"score": score} // against its only reference
		answer.Label = LabelConforms
		if isUnlikeAll {
			answer.Label = LabelDiffers
		}
	}

	clear(q.answers)
	q.answers = q.answers[:0]
}
