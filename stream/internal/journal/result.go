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
// centers, weights and means have empty rows there, and those rows follow as little-endian float64.
// Version 1 had only the line, with its rows in it.
func EncodeEvent(event procedures.Event) ([]byte, error) {
	if event.Result == nil || event.Result.Model == nil {
		return event.MarshalJSON()
	}

	result := *event.Result
	model := *result.Model
	rows := slices.Concat(model.Centers, model.Weights, model.Means)
	for _, matrix := range matricesOf(&model) {
		*matrix = make([][]float64, len(*matrix))
	}
	result.Model = &model
	event.Result = &result

	value, err := event.MarshalJSON()
	if err != nil {
		return nil, err
	}

	value = append(pool.Bytes.Room(len(value)+1+8*len(rows)*len(rows[0])), value...)
	value = append(value, '\n')
	for _, row := range rows {
		value = appendFloat64s(value, row)
	}
	return value, nil
}

func matricesOf(m *procedures.Model) []*[][]float64 {
	return []*[][]float64{&m.Centers, &m.Weights, &m.Means}
}

// widthOf returns the length of each of a model's rows, given the bytes of them all, or 0 if those do not fit it.
func widthOf(m *procedures.Model, size int) int {
	if m == nil || len(m.Centers) == 0 {
		return 0
	}

	perVariable := 8 * (len(m.Centers) + len(m.Weights) + len(m.Means))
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

	for _, matrix := range matricesOf(model) {
		for i := range *matrix {
			row := make([]float64, width)
			kernels.Load(row, rows)
			rows = rows[8*len(row):]
			(*matrix)[i] = row
		}
	}
	return nil
}
