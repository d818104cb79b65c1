package transform

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	kindLog2   = "log2"
	kindLog2p1 = "log2p1"
	kindCPM    = "cpm"
	kindSNV    = "snv"
	kindRange  = "range"
	kindSavgol = "savgol"
)

// Forms lists the transforms as a config writes them.
const Forms = "log2, log2p1, cpm, snv, range:LOW:HIGH or savgol:WINDOW:ORDER:DERIVATIVE"

const (
	widestWindow = 201
	highestOrder = 6
)

type step struct {
	kind                      string
	low, high                 float64
	window, order, derivative int
	filter                    filter
}

// Validate refuses a list of transforms that no variables could fit.
func Validate(transforms []string) error {
	_, err := parse(transforms)
	return err
}

// NeedsAll reports whether a transformed value depends on the other variables, or on its place among them.
func NeedsAll(transforms []string) bool {
	return slices.ContainsFunc(transforms, func(text string) bool { return !isLogarithm(text) })
}

func isLogarithm(kind string) bool { return kind == kindLog2 || kind == kindLog2p1 }

func parse(transforms []string) (steps []step, _ error) {
	for _, text := range transforms {
		next, err := parseStep(text)
		if err != nil {
			return nil, fmt.Errorf("transform is %.60q, %w", text, err)
		}
		for _, earlier := range steps {
			if earlier.kind == next.kind {
				return nil, fmt.Errorf("transform has %s twice", next.kind)
			}
			needsPositive := isLogarithm(next.kind) || next.kind == kindCPM
			keepsPositive := earlier.kind == kindRange || earlier.kind == kindCPM
			if needsPositive && !keepsPositive {
				return nil, fmt.Errorf("transform is %q, but %s cannot follow %s, which may give negative values",
					transforms, next.kind, earlier.kind)
			}
		}
		steps = append(steps, next)
	}
	return steps, nil
}

func parseStep(text string) (step, error) {
	parts := strings.Split(text, ":")
	switch kind := parts[0]; {
	case len(parts) == 1 && (isLogarithm(kind) || kind == kindSNV || kind == kindCPM):
		return step{kind: kind}, nil
	case len(parts) == 3 && kind == kindRange:
		return parseRange(parts[1], parts[2])
	case len(parts) == 4 && kind == kindSavgol:
		return parseSavgol(parts[1], parts[2], parts[3])
	}
	return step{}, errors.New("want " + Forms)
}

// parseRange takes the ends in either order, since wavenumbers are often written from high to low.
func parseRange(from, to string) (step, error) {
	a, errA := strconv.ParseFloat(from, 64)
	b, errB := strconv.ParseFloat(to, 64)
	s := step{kind: kindRange, low: min(a, b), high: max(a, b)}
	if errA != nil || errB != nil || !(s.low < s.high) {
		return s, errors.New("want two different numbers, as in range:900:1800")
	}
	return s, nil
}

func parseSavgol(window, order, derivative string) (step, error) {
	s := step{kind: kindSavgol}
	var errs [3]error
	s.window, errs[0] = strconv.Atoi(window)
	s.order, errs[1] = strconv.Atoi(order)
	s.derivative, errs[2] = strconv.Atoi(derivative)

	switch {
	case errors.Join(errs[:]...) != nil:
		return s, errors.New("want three whole numbers, as in savgol:11:2:1")
	case s.window < 3 || s.window > widestWindow || s.window%2 == 0:
		return s, fmt.Errorf("want an odd window from 3 to %d", widestWindow)
	case s.order < 0 || s.order >= s.window || s.order > highestOrder:
		return s, fmt.Errorf("want an order from 0 to %d that is less than the window", highestOrder)
	case s.derivative < 0 || s.derivative > s.order:
		return s, errors.New("want a derivative from 0 to the order")
	}
	return s, nil
}
