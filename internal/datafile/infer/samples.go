package infer

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/datafile/cell"
)

// screen is which columns are samples, in a table whose variables are in rows. Beside its samples
// such a table may have the variables' lengths or masses, an axis for each spectrum, or a dark reading.
type screen struct {
	t    *table
	top  int        // how many rows describe the columns
	body [][]string // the rows below those
	side int        // the column of the variables' names
	// numeric are the columns that would be taken for samples, and have not been dropped or vouched for.
	numeric                  []int
	dropped, isAxis, ownAxis map[int]bool
	leftOut                  []string
}

func (t *table) screenSamples() (*screen, error) {
	s := &screen{t: t, top: t.countTopRows(), dropped: map[int]bool{}, isAxis: map[int]bool{}, ownAxis: map[int]bool{}}
	s.body = t.cells[s.top:]
	s.findSide()
	for j := range t.width {
		holdsNames := j == s.side && s.hasNames()
		if !s.dropped[j] && !holdsNames && cell.Count(Column(s.body, j), cell.IsNumber) > 0 {
			s.numeric = append(s.numeric, j)
		}
	}
	for _, step := range []func() error{s.findAxes, s.applyFlags, s.applyLabels, s.dropAnnotations, s.askAboutNames, s.askAboutStrangers} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	if n := len(s.leftOut); n > 0 {
		t.note("left out as not samples (%d): %.40q; to read one, say --keep and its name", n, first(s.leftOut, 12))
	}
	if len(s.dropped) >= t.width-1 && len(s.dropped) > 0 {
		return nil, ErrNoSample
	}
	return s, nil
}

// ErrNoSample means that the flags have left nothing of a file.
var ErrNoSample = errors.New("no sample is left; check --samples and --drop-samples")

func (t *table) countTopRows() (top int) {
	last := t.cells[len(t.cells)-1]
	for i, row := range first(t.cells[:len(t.cells)-1], topRows) {
		var words, numeric int
		for j, text := range row {
			if cell.IsNumber(last[j]) {
				numeric++
				words += cell.Count([]string{text}, cell.IsText)
			}
		}
		isCorner := i == 0 && (words > 0 || row[0] == "" || cell.IsKnown(row[0]))
		if 2*words > numeric || isCorner || cell.IsLabelName(row[0]) || cell.IsText(row[0]) && cell.IsNumber(last[0]) {
			top = i + 1
		}
	}
	return min(max(top, t.sheet.Annotations), len(t.cells)-1)
}

func (s *screen) name(j int) string {
	if s.top == 0 {
		return ""
	}
	return s.t.text(s.t.cells[0][j])
}

// namesOf returns all that a flag could call a column by.
func (s *screen) namesOf(j int) (names []string) {
	for _, row := range s.t.cells[:s.top] {
		names = append(names, s.t.text(row[j]))
	}
	if s.name(j) == "" {
		names = append(names, strconv.Itoa(j+1))
	}
	return names
}

func (s *screen) ref(j int) string {
	if s.name(j) == "" {
		return strconv.Itoa(j + 1)
	}
	return AsFlag(s.name(j))
}

// findSide passes over a column of row numbers that stands in front of the names.
func (s *screen) findSide() {
	if s.t.width > 2 && IsCounter(Column(s.body, 0)) {
		second := Column(s.body, 1)
		if most(second, cell.IsText) && !Repeats(second) || isSmoothAxis(second) || cell.IsVariableName(s.name(1)) {
			s.dropped[0] = true
			s.side = 1
		}
	}
}

// hasNames reports whether the side is the variables' names, and not the first sample.
func (s *screen) hasNames() bool {
	cells := Column(s.body, s.side)
	return s.t.Header != "no" && (s.side > 0 || most(cells, cell.IsText) || isAxis(cells) || s.top > 0 && (s.name(0) == "" || cell.IsKnown(s.name(0))))
}

// drop leaves out the columns that it is true of, and vouches for none.
func (s *screen) drop(isDropped func(j int) bool, noted bool) {
	s.numeric = slices.DeleteFunc(s.numeric, func(j int) bool {
		s.dropped[j] = isDropped(j)
		if !s.dropped[j] {
			delete(s.dropped, j)
		} else if noted {
			s.leftOut = append(s.leftOut, strings.Trim(s.ref(j), "'"))
		}
		return s.dropped[j]
	})
}

// findAxes leaves out an axis that is repeated for each spectrum.
func (s *screen) findAxes() error {
	side := Column(s.body, s.side)
	filled := func(j int) []string {
		return slices.DeleteFunc(Column(s.body, j), func(text string) bool { return text == "" })
	}
	isOwn := func(j int) bool { return isSmoothAxis(filled(j)) && !s.t.source.Matcher.any(s.t.Keep, s.namesOf(j)...) }
	axes := slices.DeleteFunc(slices.Clone(s.numeric), func(j int) bool { return !isOwn(j) })
	if !isSmoothAxis(side) || s.t.Header == "no" || 2*len(axes) > len(s.numeric) {
		return nil // if most columns look like axes, that is how the spectra are
	}
	s.isAxis[s.side] = true
	// An axis of its own is followed by its spectrum. Any other is the same one in other units.
	inPairs := len(axes) > 0 && len(s.numeric) == 2*len(axes)+1 && axes[0] == s.side+2
	for _, j := range axes {
		s.isAxis[j] = true
		s.ownAxis[j] = inPairs && !slices.Equal(numbersOf(Column(s.body, j)), numbersOf(side))
		if s.ownAxis[j] && !s.t.Interpolate {
			return fmt.Errorf("each spectrum has an axis of its own: column %d begins at %s, and column %d at %s; "+
				"say --interpolate to put them all on the first", s.side+1, side[0], j+1, s.body[0][j])
		}
	}
	s.drop(func(j int) bool { return s.isAxis[j] }, true)
	return nil
}

// applyFlags drops the samples that the flags do, and asks nothing about those that they name.
func (s *screen) applyFlags() error {
	t := s.t
	isSample := func(name string) bool {
		return s.top > 0 && !slices.Contains(Column(t.cells, s.side), name) && !cell.IsNumber(name) && slices.Contains(t.cells[0], name)
	}
	// These two flags are about variables, but a name that only a sample has can mean nothing else.
	ignored := slices.DeleteFunc(slices.Clone(t.Ignore), func(name string) bool { return !isSample(name) })
	t.Ignore = slices.DeleteFunc(slices.Clone(t.Ignore), isSample)
	kept := t.Keep
	t.Keep = slices.DeleteFunc(slices.Clone(t.Keep), isSample)
	s.drop(func(j int) bool {
		return !t.picksSample(append(s.namesOf(j), t.source.Stem)...) || slices.Contains(ignored, s.name(j))
	}, false)
	s.numeric = slices.DeleteFunc(s.numeric, func(j int) bool {
		return slices.Contains(kept, s.name(j)) || t.source.Matcher.any(t.Samples, s.namesOf(j)...)
	})
	return nil
}

// applyLabels keeps only the columns that a file of labels names, if it names any.
func (s *screen) applyLabels() error {
	labels := s.t.source.Labels
	isNamed := func(j int) bool { return cell.IsText(s.name(j)) && labels.Names(s.name(j)) }
	if labels == nil || 2*len(slices.DeleteFunc(slices.Clone(s.numeric), func(j int) bool { return !isNamed(j) })) < labels.Count()-1 {
		return nil
	}
	// Labels themselves may head the columns.
	if slices.ContainsFunc(s.numeric, isNamed) && !Repeats(s.t.cells[0]) {
		s.drop(func(j int) bool { return !isNamed(j) }, true)
		s.numeric = nil
	}
	return nil
}

func (s *screen) dropAnnotations() error {
	isAnnotation := func(j int) bool { return cell.IsAboutVariable(s.name(j)) || cell.IsCallName(s.name(j)) }
	if slices.ContainsFunc(s.numeric, func(j int) bool { return !isAnnotation(j) }) {
		s.drop(isAnnotation, true)
	}
	// Of a column of words, only a chance number could be read.
	s.numeric = slices.DeleteFunc(s.numeric, func(j int) bool { return most(Column(s.body, j), cell.IsText) })
	return nil
}

// askAboutNames does not decide, since a population may well be called reference.
func (s *screen) askAboutNames() error {
	var suspects, others []string
	for _, j := range s.numeric {
		if (cell.IsBlankName(s.name(j)) || cell.IsSummary(s.name(j))) && !s.hasRelatives(j) {
			suspects = append(suspects, s.ref(j))
		} else {
			others = append(others, "--samples "+s.ref(j))
		}
	}
	if suspects == nil || others == nil {
		return nil
	}
	return fmt.Errorf("the column %s is named like something other than a sample; say --drop-samples %[1]s to leave it out, --keep %[1]s if it is one, "+
		"or pick the columns to read, as with %s", suspects[0], strings.Join(first(others, 3), " or "))
}

// hasRelatives reports whether another column's name differs from this one's only in its numbers.
func (s *screen) hasRelatives(j int) bool {
	family := stem(s.name(j))
	return slices.ContainsFunc(s.numeric, func(other int) bool { return other != j && stem(s.name(other)) == family })
}

// askAboutStrangers looks near both ends for a column that is named like no other, and whose numbers are far from theirs.
func (s *screen) askAboutStrangers() error {
	const (
		fewest = 4
		// A column is far if it lies so many times as far from the middle of each row as the usual one does.
		far = 5
	)
	if len(s.numeric) < fewest || len(s.body) < fewest {
		return nil
	}
	ends := slices.Compact(slices.Concat(first(s.numeric, sideColumns), s.numeric[max(min(sideColumns, len(s.numeric)), len(s.numeric)-sideColumns):]))
	distances := s.distances(ends)
	for k, j := range ends {
		if s.name(j) != "" && !s.hasRelatives(j) && distances[k] > far*median(distances) && median(distances) > 0 {
			return fmt.Errorf("the column %s is unlike the others, in its name and in its numbers; say --drop-samples %[1]s to leave it out, or --keep %[1]s if it is a sample", s.ref(j))
		}
	}
	return nil
}

// distances returns how far each of some columns usually lies from the middle of a row.
func (s *screen) distances(columns []int) []float64 {
	gaps := make([][]float64, len(columns))
	for _, row := range first(s.body, 500) {
		cells := make([]string, len(columns))
		for k, j := range columns {
			cells[k] = row[j]
		}
		middle := median(numbersOf(cells))
		for k, text := range cells {
			if v := cell.Loose(text); !math.IsNaN(v) {
				gaps[k] = append(gaps[k], math.Abs(v-middle))
			}
		}
	}
	distances := make([]float64, len(columns))
	for k := range columns {
		distances[k] = median(gaps[k])
	}
	return distances
}
