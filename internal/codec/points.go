package codec

import (
	"math"
	"strconv"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// This file takes a vector that is given as points. Each y is a value, and its x names the variable.

// position is a point's x: some text or, if that is empty, a number.
type position struct {
	text      string
	number    float64
	isFloat32 bool
}

// name spells a position as a list of variables would, whichever type it came in.
func (p position) name() string {
	if p.text != "" {
		return p.text
	}

	x := p.number
	if p.isFloat32 { // 400.1 must not become 400.100006104
		x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'e', -1, 32), 64)
	}
	if math.Abs(x) >= 1e9 { // every digit of a time counts, as in axis.Key
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
	return axis.Name(x)
}

// pointAxis gathers a record's positions over those of the last record, which most records repeat.
type pointAxis struct {
	count     int // of this record's points
	positions []position
	names     []string // of the positions, or nil if any has changed since they were spelt
}

// textPosition returns the position of the next point, and allocates nothing if the last record had the same.
func (a *pointAxis) textPosition(text []byte) position {
	if len(text) == 0 {
		return noPosition
	}
	if a.count < len(a.positions) && a.positions[a.count].text == string(text) {
		return a.positions[a.count]
	}
	return position{text: string(text)}
}

// noPosition is that of a point with no x.
var noPosition = position{number: math.NaN()}

// addPoint appends a point to the vector.
func (d *Decoder) addPoint(x position, y float64, hasY bool) error {
	a := &d.points
	switch {
	case math.IsNaN(x.number), math.IsInf(x.number, 0):
		return procedures.Reject(procedures.ReasonUnparseable,
			"point %d has no x that is a finite number or a name; want numbers, or points with x and y", a.count+1)
	case !hasY:
		return procedures.Reject(procedures.ReasonNotFinite, "point %d has no y, want a finite number", a.count+1)
	case a.count == limits.Variables:
		return errTooMany
	}

	if a.count == len(a.positions) || a.positions[a.count] != x {
		a.positions = append(a.positions[:a.count], x)
		a.names = nil
	}
	a.count++
	d.Values = append(d.Values, y)
	return nil
}

// namePoints gives the vector the names of its points.
func (d *Decoder) namePoints() error {
	if d.Names != nil {
		return errNamedTwice
	}

	a := &d.points
	if len(a.names) != a.count {
		a.positions = a.positions[:a.count]
		a.names = make([]string, a.count)
		for i, x := range a.positions {
			a.names[i] = x.name()
		}
	}
	d.Names = a.names
	return nil
}
