// Package transform applies a study's transforms, in the order in which it lists them.
package transform

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/internal/axis"
)

// Pipeline is a list of transforms, fitted to the variables of a run. It is safe for concurrent use.
type Pipeline struct {
	steps []step
	// A range leaves out this many variables at the start, and this many at the end.
	first, dropped int
}

// New fits transforms to p variables, whose names may be nil.
func New(transforms []string, p int, names []string) (*Pipeline, error) {
	steps, err := parse(transforms)
	if err != nil {
		return nil, err
	}

	pipeline := &Pipeline{steps: steps}
	for i, s := range steps {
		switch s.kind {
		case kindRange:
			if err := pipeline.findRange(s, names); err != nil {
				return nil, err
			}
			p -= pipeline.first + pipeline.dropped
		case kindSavgol:
			if s.window > p {
				return nil, fmt.Errorf("the window of savgol is %d, but there are only %d variables", s.window, p)
			}
			steps[i].filter = newFilter(s.window, s.order, s.derivative)
		}
	}
	return pipeline, nil
}

// findRange works out which variables a range keeps. They must lie side by side.
func (p *Pipeline) findRange(s step, names []string) error {
	positions := axis.Positions(names)
	if positions == nil {
		return errors.New("range needs variables whose names are numbers, such as wavelengths; " +
			"send the names, or list the study's variables")
	}

	var inside []int
	for v, x := range positions {
		if s.low <= x && x <= s.high {
			inside = append(inside, v)
		}
	}
	if len(inside) < 2 {
		return fmt.Errorf("the range from %g to %g holds %d variables, of an axis from %s to %s; want at least 2",
			s.low, s.high, len(inside), names[0], names[len(names)-1])
	}

	p.first = inside[0]
	p.dropped = len(names) - p.first - len(inside)
	if inside[len(inside)-1] != p.first+len(inside)-1 {
		return errors.New("range needs the variables in the order of their axis")
	}
	return nil
}

// Skipped returns how many variables come before the first that is kept.
func (p *Pipeline) Skipped() int { return p.first }

// Width returns how many variables are kept of a vector that has the given number.
func (p *Pipeline) Width(variables int) int { return variables - p.first - p.dropped }

// BadValue is the error of one value that a transform cannot take.
type BadValue struct {
	Place int
	Fault string // what follows the variable's name in a sentence
}

func (b *BadValue) Error() string { return fmt.Sprintf("value %d %s", b.Place+1, b.Fault) }

// Check refuses a vector that cannot be transformed.
func (p *Pipeline) Check(x []float64) error {
	skipped := 0
	for _, s := range p.steps {
		switch s.kind {
		case kindRange:
			x = p.crop(x)
			skipped = p.first
		case kindLog2, kindLog2p1:
			for v, value := range x {
				if fault := logarithmFault(s.kind, value); fault != "" {
					return &BadValue{Place: skipped + v, Fault: fault}
				}
			}
		case kindCPM:
			if v := slices.IndexFunc(x, func(value float64) bool { return value < 0 }); v >= 0 {
				return &BadValue{Place: skipped + v, Fault: fmt.Sprintf("is %g, but cpm needs values of 0 or more", x[v])}
			}
			if !slices.ContainsFunc(x, func(value float64) bool { return value > 0 }) {
				return errors.New("all its values are 0, so cpm cannot scale it")
			}
		case kindSNV:
			if !slices.ContainsFunc(x, func(value float64) bool { return value != x[0] }) {
				return errors.New("all its values are equal, so snv cannot scale it")
			}
		}
	}
	return nil
}

// logarithmFault says why a value has no logarithm of that kind, or returns "" if it has one.
func logarithmFault(kind string, value float64) string {
	switch {
	case value > 0, kind == kindLog2p1 && value > -1:
		return ""
	case kind == kindLog2p1:
		return fmt.Sprintf("is %g, but log2p1 needs values above -1", value)
	case value == 0:
		return "is 0, but log2 needs positive values; for counts, use log2p1"
	}
	return fmt.Sprintf("is %g, but log2 needs positive values", value)
}

func (p *Pipeline) crop(x []float64) []float64 { return x[p.first : len(x)-p.dropped] }

// Apply transforms x in place, and returns the part of it that is kept.
func (p *Pipeline) Apply(x []float64) []float64 {
	for _, s := range p.steps {
		switch s.kind {
		case kindRange:
			x = p.crop(x)
		case kindLog2:
			for v, value := range x {
				x[v] = math.Log2(value)
			}
		case kindLog2p1:
			for v, value := range x {
				x[v] = math.Log1p(value) / math.Ln2
			}
		case kindCPM:
			toPerMillion(x)
		case kindSavgol:
			s.filter.apply(x)
		case kindSNV:
			standardize(x)
		}
	}
	return x
}

// standardize centres x on its mean, and divides it by its standard deviation with the divisor p-1.
func standardize(x []float64) {
	mean, deviation := stat.MeanStdDev(x, nil)
	if !(deviation > 0) { // scans that cancel out, or values too small to square
		deviation = 1
	}
	for v, value := range x {
		x[v] = (value - mean) / deviation
	}
}

// toPerMillion scales values, which are not negative and not all 0, to sum to a million.
func toPerMillion(x []float64) {
	sum := floats.Sum(x)
	for v, value := range x {
		x[v] = value / sum * 1e6
	}
}
