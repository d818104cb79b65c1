package infer

import (
	"errors"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile/cell"
)

// findHeader takes the rows of names, units or wavelengths off the top.
func (l *layout) findHeader() error {
	for l.t.Header != "no" && len(l.body) > 0 {
		row, below := l.body[0], l.body[1:]
		isHeader := isWordsOverNumbers(row, below) || l.names == nil && l.isNames(row, below)
		if l.t.sheet.Spectra {
			isHeader = l.names == nil
		} else if !isHeader {
			var err error
			isHeader, err = l.isWavelengths(row, below)
			if err != nil {
				return err
			}
		}
		if !isHeader {
			break
		}
		l.takeHeader(row)
		l.body = below
		l.t.head = l.t.head[1:]
	}
	if len(l.body) == 0 {
		return errors.New("it has no rows of numbers; check --delimiter")
	}
	return nil
}

// topLine names the line that is being judged.
func (l *layout) topLine() string { return l.t.place(l.t.head[0].Number, -1) }

func isWordsOverNumbers(row []string, below [][]string) bool {
	var words, numeric int
	for j, text := range row {
		if len(below) > 0 && !cell.IsNumber(below[len(below)-1][j]) {
			continue
		}
		numeric++
		if cell.IsText(text) {
			words++
		}
	}
	return 2*words > numeric
}

// isNames reports whether a first row is a header although its variables' names may be numbers.
func (l *layout) isNames(row []string, below [][]string) bool {
	hasKnown := func(cells []string) bool { return slices.ContainsFunc(first(cells, sideColumns), cell.IsKnown) }
	last := len(row) - 1
	has := func(name string) bool {
		return slices.ContainsFunc(row, func(text string) bool { return axis.Key(text) == axis.Key(name) })
	}
	wanted := l.t.WantNames
	return l.t.Header == "yes" ||
		hasKnown(row) && (len(below) == 0 || !hasKnown(below[0])) ||
		cell.IsLabelName(row[last]) && !slices.ContainsFunc(Column(below, last), cell.IsLabelName) ||
		row[0] == "" && len(below) > 0 && below[0][0] != "" ||
		len(wanted) > 1 && has(wanted[0]) && has(wanted[1])
}

// isWavelengths reports whether a row is an axis and not an observation, or fails if it could be either.
func (l *layout) isWavelengths(row []string, below [][]string) (bool, error) {
	if len(below) == 0 || !isAxis(row) {
		return false, nil
	}
	// A row of wavelengths has no label, unless the corner cell is taken for one.
	unlabelled := isUnlabelled(row, below)
	if l.names != nil && !unlabelled {
		return false, nil
	}
	// The first cells may be an id and a label.
	stepsOf := func(cells []string) (int, bool) { return steps(cells[min(2, len(cells)/5):]) }
	isEven := func(cells []string) bool {
		_, even := stepsOf(cells)
		return even
	}
	n, even := stepsOf(row)
	isOtherAxis := func(cells []string) bool {
		return isAxis(cells) && !slices.Equal(cells[len(cells)/2:], row[len(row)/2:])
	}
	alone := !slices.ContainsFunc(below[min(1, len(below)-1):], isOtherAxis)
	switch {
	case alone && (n >= longAxis || isSmoothAxis(row) || unlabelled && cell.Count(row, cell.IsText) > 0):
		l.t.note("%s runs like wavelengths and was not taken as an observation; if it is one, say --header no", l.topLine())
		return true, nil
	case l.names == nil && even && !slices.ContainsFunc(below, isEven):
		return false, fmt.Errorf("%s runs in equal steps, like wavelengths; say --header yes if it names the variables, or --header no", l.topLine())
	}
	return false, nil
}

// isUnlabelled reports whether a row lacks a label such as the rows below it have.
func isUnlabelled(row []string, below [][]string) bool {
	for j, text := range first(row, sideColumns) {
		if cells := Column(below, j); Repeats(cells) && cell.Count(cells, cell.IsText) > 0 && slices.Contains(cells, text) {
			return false
		}
	}
	return true
}

// takeHeader makes a row the names, unless there are some already that are more than a count.
func (l *layout) takeHeader(row []string) {
	if l.names != nil && !IsCounter(l.names[len(l.names)/2:]) {
		l.t.note("%s holds no measurements and was left out", l.topLine())
		return
	}
	earlier := l.names
	l.names = make([]string, len(row))
	for j, text := range row {
		l.names[j] = l.t.text(text)
		if earlier != nil && cell.IsText(earlier[j]) {
			l.names[j] = earlier[j]
		}
	}
}
