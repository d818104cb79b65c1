package infer

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/limits"
)

// strays looks among the variables for numbers that are something else: an age, an outcome, a place on a stage.
type strays struct {
	l       *layout
	columns []int
	// family is the stem of the variables' names. uniform is true if all but a few have it.
	family    string
	uniform   bool
	label     int // its column, or -1
	fractions bool
	variances []float64 // of the columns, once they are needed
}

func (l *layout) findStrays() error {
	columns := l.variables()
	switch {
	case len(columns) == 0:
		return errors.New("no column holds numbers; check --delimiter and --decimal")
	case len(columns) > limits.Variables:
		return fmt.Errorf("it has %w", limits.ErrVariables)
	case len(columns) == l.t.WantCount || len(columns) < 3:
		return nil
	}
	s := &strays{l: l, columns: columns, family: stem(l.title(columns[len(columns)/2])), label: slices.Index(l.roles, labelColumn), fractions: fractional(l.body)}
	members := 0
	for _, j := range columns {
		if s.isInFamily(j) {
			members++
		}
	}
	s.uniform = members >= 3 && members >= len(columns)-sideColumns && 2*members > len(columns)
	for i, j := range columns {
		nearEnd := i < sideColumns || i >= len(columns)-sideColumns
		if l.roles[j] == kept || i+1 == l.t.ResponseNumber || !nearEnd && (!s.uniform || s.isInFamily(j)) {
			continue
		}
		if why := s.judge(i, j); why != "" {
			return s.ask(j, why)
		}
	}
	return nil
}

func (s *strays) isInFamily(j int) bool { return s.l.title(j) != "" && stem(s.l.title(j)) == s.family }

func (s *strays) ask(j int, why string) error {
	l := s.l
	recurs := Repeats(Column(l.body, j))
	roles := ""
	if recurs && s.label < 0 {
		roles = fmt.Sprintf("--label %s if it holds the populations, ", l.ref(j))
	}
	if recurs && l.t.Group == "" {
		roles += fmt.Sprintf("--group %s if it names batches or subjects, ", l.ref(j))
	}
	return fmt.Errorf("%s %s; say %s--ignore %s to leave it out, or --keep %[4]s if it is a variable",
		l.describe(j), why, roles, l.ref(j))
}

// judge returns why to ask about variable i, which is column j, or "". It may leave the column out.
func (s *strays) judge(i, j int) (why string) {
	l := s.l
	title := l.title(j)
	cells := Column(l.body, j)
	middle := s.columns[len(s.columns)/2]
	atEnd := i == 0 || i == len(s.columns)-1
	isCode := len(cells) >= 4 && all(cells, cell.IsWhole) && len(Distinct(cells)) > 1 && s.fractions
	countsRows := atEnd && IsCounter(cells) && !IsCounter(Column(l.body, middle))
	isStranger := s.uniform && !s.isInFamily(j)
	switch {
	// Over a first column of codes, a row of wavelengths may have a 0 that passes for one of them.
	case s.uniform && !isStranger && (s.family != "" || j > 0 || !isCode):
	case isStranger && title == "" && j < middle, // a map's coordinates
		!l.plain && j < s.label && s.label < middle && isCode && s.uniform: // a code in front of the label
		l.roles[j] = leftOut
	case cell.IsAboutSample(title) && (!l.plain || isStranger), isStranger && cell.IsCoordinate(title):
		return "is named like a fact about the sample"
	case countsRows && (!l.plain || s.fractions):
		return "counts the rows"
	case isStranger && s.dominates(i, 0.25, 10), !l.plain && atEnd && s.dominates(i, 0.5, 100):
		return "is unlike the other variables, and holds much of the variance"
	case l.plain:
	case atEnd && isCode:
		return "holds whole numbers where the others have fractions"
	case i == 0 && l.t.origins == nil && isSmoothAxis(cells) && !isSmoothAxis(Column(l.body, middle)):
		return "runs like wavelengths, as it would with --variables-in rows"
	case s.uniform && s.label >= 0:
		return "is not named like the other variables"
	case s.uniform:
		l.t.note("%s is not named like the other variables but was taken as one; unless it is a response, say --ignore %s", l.describe(j), l.ref(j))
	}
	return ""
}

// dominates reports whether variable i has some share of all the variance, and so many times as much as is usual.
func (s *strays) dominates(i int, share, times float64) bool {
	const fewestRows, mostRows = 3, 200
	if len(s.l.body) < fewestRows || len(s.columns) < longAxis && !s.uniform {
		return false
	}
	if s.variances == nil {
		s.variances = make([]float64, len(s.columns))
		for k, j := range s.columns {
			if numbers := numbersOf(Column(first(s.l.body, mostRows), j)); len(numbers) > 1 {
				s.variances[k] = stat.Variance(numbers, nil)
			}
		}
	}
	others := slices.Sorted(slices.Values(slices.Delete(slices.Clone(s.variances), i, i+1)))
	usual := others[len(others)/2]
	if !s.uniform {
		usual = others[len(others)-1] // counts of genes differ widely by nature
	}
	return s.variances[i] > share*floats.Sum(s.variances) && s.variances[i] > times*usual
}
