package journal

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/numeric/pool"
	"github.com/suffice-io/suffice/procedures"
)

// EncodeEvent returns an event as an entry's value. That is a line of JSON. If the event has a model, its
// vectors are null there, and follow as little-endian float64: the centers, weights and means, and then each
// reference's center and axes.
// Version 1 had only the line, with its rows in it.
func EncodeEvent(event procedures.Event) ([]byte, error) {
	if event.Result == nil || event.Result.Model == nil {
		return event.MarshalJSON()
	}

	result := *event.Result
	rows := rowsOf(result.Model)
	result.Model = withoutRows(result.Model)
	event.Result = &result

	value, err := event.MarshalJSON()
	if err != nil {
		return nil, err
	}

	value = append(pool.Bytes.Room(len(value)+1+8*len(rows)*len(*rows[0])), value...)
	value = append(value, '\n')
	for _, row := range rows {
		value = appendFloat64s(value, *row)
	}
	return value, nil
}

// rowsOf returns the places of a model's vectors, in the order in which they are stored.
func rowsOf(m *procedures.Model) (rows []*[]float64) {
	add := func(matrix [][]float64) {
		for i := range matrix {
			rows = append(rows, &matrix[i])
		}
	}

	add(m.Centers)
	add(m.Weights)
	add(m.Means)
	for i := range m.References {
		rows = append(rows, &m.References[i].Center)
		add(m.References[i].Axes)
	}
	return rows
}

// withoutRows returns a copy of a model in which each vector is nil.
func withoutRows(m *procedures.Model) *procedures.Model {
	brief := *m
	brief.Centers = slices.Clone(m.Centers)
	brief.Weights = slices.Clone(m.Weights)
	brief.Means = slices.Clone(m.Means)
	brief.References = slices.Clone(m.References)
	for i := range brief.References {
		brief.References[i].Axes = slices.Clone(m.References[i].Axes)
	}

	for _, row := range rowsOf(&brief) {
		*row = nil
	}
	return &brief
}

// widthOf returns the length of each of a model's rows, given the bytes of them all, or 0 if those do not fit it.
func widthOf(m *procedures.Model, size int) int {
	if m == nil || len(m.Centers)+len(m.References) == 0 {
		return 0
	}

	perVariable := 8 * len(rowsOf(m))
	width := size / perVariable
	fits := width == m.Dimension
	switch {
	case m.Columns != nil:
		fits = width == len(m.Columns)
	case m.Transform != nil: // a range keeps fewer
		fits = width <= m.Dimension
	}
	if !fits || size%perVariable != 0 {
		return 0
	}
	return width
}

// EventText returns an entry that holds a plan, a stop or a result as the JSON that was published.
func (e Entry) EventText() ([]byte, error) {
	if !bytes.Contains(e.Value, []byte{'\n'}) {
		return bytes.Clone(e.Value), nil
	}

	event, err := e.Event()
	if err != nil {
		return nil, err
	}
	return event.MarshalJSON()
}

// Event reads an entry that holds a plan, a stop or a result.
func (e Entry) Event() (event procedures.Event, _ error) {
	head, rows, hasRows := bytes.Cut(e.Value, []byte{'\n'})
	e.Value = head
	if err := e.Decode(&event); err != nil || !hasRows {
		return event, err
	}

	if event.Result == nil {
		return event, fmt.Errorf("%w: the result of run %q is not one", ErrFormat, e.Run)
	}
	return event, e.fillRows(event.Result.Model, rows)
}

// Model returns the model in an entry that holds a result, or nil if it has none.
func (e Entry) Model() (*procedures.Model, error) {
	head, rows, hasRows := bytes.Cut(e.Value, []byte{'\n'})
	var fields struct{ Model *procedures.Model }
	e.Value = head
	err := e.Decode(&fields)
	if err == nil && hasRows {
		err = e.fillRows(fields.Model, rows)
	}
	return fields.Model, err
}

func (e Entry) fillRows(model *procedures.Model, rows []byte) error {
	width := widthOf(model, len(rows))
	if width == 0 {
		return fmt.Errorf("%w: the %d bytes of vectors in the result of run %q do not fit its model",
			ErrFormat, len(rows), e.Run)
	}

	for _, row := range rowsOf(model) {
		*row = make([]float64, width)
		kernels.Load(*row, rows)
		rows = rows[8*width:]
	}
	return nil
}
