// Package axis treats the names of variables as what they often are: positions along a spectrum.
package axis

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"
)

// A name such as 007 or 2310009E13 is a code, and must not be taken for 7 or 2.3e19.
var position = regexp.MustCompile(`^-?((0|[1-9]\d*)([.,]\d*)?|[.,]\d+|\d[.,]\d+[eE][-+]?\d+)$`)

// Position returns the number that a name is, with either decimal mark.
func Position(name string) (_ float64, ok bool) {
	if name == "" || name[0] > '9' || !position.MatchString(name) {
		return 0, false
	}
	x, err := strconv.ParseFloat(strings.Replace(name, ",", ".", 1), 64)
	return x, err == nil
}

// Name writes a position to 12 digits, which hides the rounding errors of arithmetic.
func Name(x float64) string {
	const digits = 12
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'e', digits-1, 64), 64) // it has just been written
	return strconv.FormatFloat(x+0, 'f', -1, 64)
}

// Key returns one spelling for all the spellings of a name, such as 400, 400.0 and 400,0.
func Key(name string) string {
	// A long whole number may be a code, of which every digit counts.
	if x, ok := Position(name); ok && math.Abs(x) < 1e9 {
		return Name(x)
	}
	return name
}

// Positions returns the position of each name, or nil if any is not a number.
func Positions(names []string) (positions []float64) {
	for _, name := range names {
		x, ok := Position(name)
		if !ok {
			return nil
		}
		positions = append(positions, x)
	}
	return positions
}

// ErrAmbiguous means that more than one variable has the same name.
var ErrAmbiguous = errors.New("more than one variable has the name")

// Lacking is the error of a vector that does not have a variable.
type Lacking struct {
	Name    string
	Nearest string // the closest name that the vector has, if the names are positions
}

func (l *Lacking) Error() string {
	if l.Nearest == "" {
		return fmt.Sprintf("it has no variable named %.60q", l.Name)
	}
	return fmt.Sprintf("it has no variable at %.60s; the nearest is %.60s", l.Name, l.Nearest)
}

// Places returns where each wanted name is among the given ones. It prefers a name that is spelled
// the same to one that is only the same number.
func Places(wanted, given []string) ([]int, error) {
	sameKey := func(a, b string) bool { return a == b || Key(a) == Key(b) }
	places := make([]int, len(wanted))
	exact := index(given, func(name string) string { return name })
	var byKey map[string]int
	taken := make([]bool, len(given))

	for i, name := range wanted {
		v, found := exact[name]
		if !found {
			if byKey == nil {
				byKey = index(given, Key)
			}
			v, found = byKey[Key(name)]
		}

		switch {
		case !found:
			return nil, &Lacking{Name: name, Nearest: nearest(name, given)}
		case v >= 0 && !taken[v]:
			places[i] = v
			taken[v] = true
		case slices.EqualFunc(wanted, given, sameKey): // as on an axis with a repeated point
			for j := range places {
				places[j] = j
			}
			return places, nil
		default:
			return nil, fmt.Errorf("%w %.60q, so they must come in the same order", ErrAmbiguous, name)
		}
	}
	return places, nil
}

// index returns the place of each key, or -1 for a key that several names have.
func index(names []string, keyOf func(string) string) map[string]int {
	at := make(map[string]int, len(names))
	for v, name := range names {
		key := keyOf(name)
		if _, twice := at[key]; twice {
			v = -1
		}
		at[key] = v
	}
	return at
}

// nearest returns the given name whose position is closest to name's, or "" if the names are not positions.
func nearest(name string, given []string) string {
	x, ok := Position(name)
	positions := Positions(given)
	if !ok || positions == nil {
		return ""
	}

	best := 0
	for v, other := range positions {
		if math.Abs(other-x) < math.Abs(positions[best]-x) {
			best = v
		}
	}
	return given[best]
}

// Map takes vectors from one axis to another, along straight lines between neighbours.
type Map []blend

type blend struct {
	left, right int
	share       float64 // of the right one
}

// NewMap refuses to reach more than one step past either end of the given axis, or across a gap of many steps.
func NewMap(wanted, given []string) (Map, error) {
	const widestGap = 10
	to := Positions(wanted)
	from := Positions(given)
	if to == nil || len(from) < 2 {
		return nil, errors.New("only variables whose names are numbers can be interpolated")
	}

	// order lists the given variables by position, with each position once.
	order := make([]int, len(from))
	for v := range order {
		order[v] = v
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(from[a], from[b]) })
	order = slices.CompactFunc(order, func(a, b int) bool { return from[a] == from[b] })

	var steps []float64
	for k := 1; k < len(order); k++ {
		steps = append(steps, from[order[k]]-from[order[k-1]])
	}
	if steps == nil {
		return nil, errors.New("its variables all lie at one position")
	}
	usual := slices.Sorted(slices.Values(steps))[(len(steps)-1)/2]

	m := make(Map, len(to))
	for i, x := range to {
		k := sort.Search(len(order)-2, func(k int) bool { return from[order[k+1]] >= x })
		left, right := order[k], order[k+1]
		share := (x - from[left]) / steps[k]

		pastAnEnd := share < -1 || share > 2
		inAGap := steps[k] > widestGap*usual && share != 0 && share != 1
		if pastAnEnd || inAGap {
			return nil, fmt.Errorf("its axis, from %s to %s, has nothing near %s to interpolate from",
				given[order[0]], given[order[len(order)-1]], wanted[i])
		}
		m[i] = blend{left, right, share}
	}
	return m, nil
}

// Apply returns a new vector.
func (m Map) Apply(values []float64) []float64 {
	mapped := make([]float64, len(m))
	for i, b := range m {
		switch b.share {
		case 0: // so that a missing neighbour does no harm
			mapped[i] = values[b.left]
		case 1:
			mapped[i] = values[b.right]
		default:
			mapped[i] = values[b.left] + b.share*(values[b.right]-values[b.left])
		}
	}
	return mapped
}

// Match returns the map that picks the wanted variables by name. If that fails and interpolate is
// set, it returns one that interpolates them.
func Match(wanted, given []string, interpolate bool) (Map, error) {
	places, err := Places(wanted, given)
	if err != nil && interpolate && Positions(wanted) != nil {
		return NewMap(wanted, given)
	}
	m := make(Map, len(places))
	for i, v := range places {
		m[i].left = v
	}
	return m, err
}

// IsOffAxis reports whether an error of Match is one that interpolation might cure.
func IsOffAxis(err error) bool {
	lacking, ok := errors.AsType[*Lacking](err)
	return ok && lacking.Nearest != ""
}
