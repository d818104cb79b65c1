package infer

import (
	"errors"
	"slices"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile/cell"
)

// lie is which way a table lies, or that a clue does not say.
type lie int

const (
	unknown lie = iota
	inColumns
	inRows
)

// lieOf is for a clue that may be found across the top, down the side, or both.
func lieOf(across, down bool) lie {
	switch {
	case across == down:
		return unknown
	case down:
		return inRows
	}
	return inColumns
}

// topRows is how far down a table the rows that describe its samples may lie, and sideColumns the same across.
const (
	topRows     = 12
	sideColumns = 8
)

// variablesInRows tells which way the table lies, by the surest clue that it has.
func (t *table) variablesInRows() (bool, error) {
	if t.VariablesIn != "" {
		return t.VariablesIn == "rows", nil
	}
	top := t.cells[0]
	side := Column(t.cells, 0)
	for _, clue := range []func(top, side []string) lie{
		t.byWantedNames, t.byLabelName, t.byRowOfLabels, t.byCorner, t.byLabelledIDs, t.byColumnOfLabels, t.bySize, t.byShape,
	} {
		if found := clue(top, side); found != unknown {
			return found == inRows, nil
		}
	}
	return false, errors.New("it is longer than it is wide, and nothing in it says which way it lies; " +
		"say --variables-in rows if each row is a variable, or --variables-in columns if each row is an observation")
}

func (t *table) byWantedNames(top, side []string) lie {
	if len(t.WantNames) == 0 {
		return unknown
	}
	wanted := axis.Key(t.WantNames[0])
	isWanted := func(text string) bool { return axis.Key(text) == wanted }
	return lieOf(slices.ContainsFunc(top, isWanted), slices.ContainsFunc(side, isWanted))
}

func (t *table) byLabelName(top, side []string) lie {
	for _, name := range []string{t.Label, t.Group} {
		found := lieOf(slices.Contains(top[1:], name), slices.Contains(side[1:], name))
		if cell.IsText(name) && found != unknown {
			return found
		}
	}
	found := lieOf(slices.ContainsFunc(top[1:], cell.IsLabelName), slices.ContainsFunc(first(side, topRows)[1:], cell.IsLabelName))
	if found == inRows && Repeats(side[1:]) {
		return unknown // it is itself a label, such as "control" beside "target"
	}
	return found
}

func (t *table) byRowOfLabels(_, _ []string) lie {
	for _, cells := range first(t.cells, topRows) {
		cells = cells[min(2, len(cells)-1):]
		if len(cells) > 1 && all(cells, cell.IsText) && Repeats(cells) && len(Distinct(cells)) > 1 && !most(cells, cell.IsUnit) {
			return inRows
		}
	}
	return unknown
}

func (t *table) byCorner(top, side []string) lie {
	if len(side) <= 2 {
		return unknown
	}
	// pandas puts its index in front.
	afterIndex := t.width > 2 && cell.IsVariableName(top[1]) && IsCounter(side[1:]) && len(Distinct(Column(t.cells, 1))) == len(side)
	isSpectrum := t.width == 2 && isSmoothAxis(side[1:]) && !IsCounter(side[1:])
	return lieOf(false, cell.IsVariableName(top[0]) || afterIndex || isSpectrum)
}

func (t *table) byLabelledIDs(top, side []string) lie {
	if t.source.Labels == nil {
		return unknown
	}
	isNamed := func(text string) bool { return cell.IsText(text) && !cell.IsKnown(text) && t.source.Labels.Names(text) }
	return lieOf(cell.Count(Distinct(side[1:]), isNamed) > 1, cell.Count(Distinct(top[1:]), isNamed) > 1)
}

func (t *table) byColumnOfLabels(top, _ []string) lie {
	for j := range t.width {
		if j >= sideColumns && j < t.width-1 || cell.IsAboutVariable(top[j]) {
			continue
		}
		cells := Column(t.cells[1:], j)
		if all(cells, cell.IsText) && Repeats(cells) || cell.IsLabelName(top[j]) && (Repeats(cells) || cell.Count(cells, cell.IsText) > 0) {
			return inColumns
		}
	}
	return unknown
}

// bySize goes by how many labels or variables there must be.
func (t *table) bySize(_, _ []string) lie {
	near := func(have, want int) bool { return have >= want && have <= want+2 }
	length := len(t.cells)
	if !t.whole {
		length = -1
	}
	if labels := t.source.Labels; labels != nil {
		if found := lieOf(near(length, labels.Count()-1), near(t.width, labels.Count()-1)); found != unknown {
			return found
		}
	}
	switch {
	case t.WantCount == 0:
		return unknown
	case near(t.width, t.WantCount):
		return inColumns
	}
	return lieOf(false, near(length, t.WantCount) || !t.whole && t.width < t.WantCount)
}

func (t *table) byShape(top, side []string) lie {
	listsSamples := cell.IsIDName(top[0]) && !isAxis(side[1:]) && t.whole && len(t.cells) < 10*t.width
	return lieOf(t.width > len(t.cells) || t.Label != "" || t.Response != "" || listsSamples || t.codedLabel(t.cells) >= 0, false)
}
