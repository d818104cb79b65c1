package intake

import "github.com/suffice-io/suffice/internal/transform"

// Queries turns raw queries into the vectors that a model scores. It serves one goroutine.
type Queries struct {
	measured   Variables
	matcher    matcher
	pipeline   *transform.Pipeline
	transforms bool

	// A model may use only some columns. They are picked before the transform where that allows it, so
	// that the others may be missing, and otherwise after it.
	before, after []int

	transformed []float64 // reused from one query to the next
}

// NewQueries follows the variables and transforms of the settings. Columns, if set, are the places of
// the only variables to use, among those that the transforms keep.
func NewQueries(settings Settings, columns []int) (*Queries, error) {
	pipeline, err := transform.New(settings.Transform, settings.Dimension, settings.Variables)
	if err != nil {
		return nil, err
	}

	q := &Queries{
		measured:   Variables{Count: settings.Dimension, Names: settings.Variables},
		matcher:    matcher{interpolate: settings.Interpolate},
		pipeline:   pipeline,
		transforms: settings.Transform != nil,
	}
	if transform.NeedsAll(settings.Transform) {
		q.after = columns
	} else {
		q.before = columns
	}
	return q, nil
}

// Kept returns how many variables the transforms keep.
func (q *Queries) Kept() int { return q.pipeline.Width(q.measured.Count) }

// Skipped returns how many variables come before the first that the transforms keep.
func (q *Queries) Skipped() int { return q.pipeline.Skipped() }

// Prepare returns a query in order, transformed, and cut down to the columns. The vector is valid until
// the next call. If names is set, any variables that are not used are passed over.
func (q *Queries) Prepare(values []float64, names []string) ([]float64, error) {
	if err := Check(values, names); err != nil {
		return nil, err
	}
	x, err := q.inOrder(values, names)
	if err != nil || !q.transforms {
		return x, err
	}

	if err := checkTransformable(q.pipeline, x, q.measured.Names, q.before); err != nil {
		return nil, err
	}
	q.transformed = append(q.transformed[:0], x...)
	x = q.pipeline.Apply(q.transformed)

	if q.after != nil {
		x = Pick(x, q.after)
	}
	return x, nil
}

func (q *Queries) inOrder(values []float64, names []string) ([]float64, error) {
	switch {
	case names != nil:
		return q.matcher.match(values, names, q.measured.Names, q.before)
	case len(values) != q.measured.Count:
		return nil, wrongLength(len(values), q.measured.Count)
	case q.before != nil:
		return Pick(values, q.before), nil
	}
	return values, nil
}
