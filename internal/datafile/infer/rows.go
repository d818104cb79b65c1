package infer

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"unsafe"

	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/datafile/formats"
	"github.com/suffice-io/suffice/internal/numeric/decimal"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// Row is one observation.
type Row struct {
	ID, Population string
	// Group is set only if the file is Grouped.
	Group  string
	Values []float64
	// Asides are the row's cells in the first columns that were left out, by what a flag would call each.
	// They are kept only if the options ask for them.
	Asides map[string]string
	// Where names the file and the place in it, for messages.
	Where string
	// Missing is set if Values has NaN in place of missing values, and says where the first is.
	// Under --missing drop-observations it is also set if the population or the group is missing.
	Missing error
}

// rowReader turns the lines of a table into observations.
type rowReader struct {
	t        *table
	layout   *layout
	notation cell.Notation
	columns  []int // of the variables
	values   []float64
	axis     []float64 // the variables' names, if they are numbers
	// asides are what a flag would call the columns that go into Row.Asides.
	asides map[int]string
	// byFile is true if the file holds one spectrum, whose id is then the file's name.
	byFile bool
}

// rows works out the table's layout and notation, and returns a function that gives each observation in turn.
func (t *table) rows() (func() (Row, error), error) {
	l, err := t.findLayout()
	if err != nil {
		return nil, err
	}
	r := &rowReader{t: t, layout: l, columns: l.variables(), asides: l.asides()}
	r.notation, err = t.findNotation(l.body, r.columns)
	if err != nil {
		return nil, err
	}
	if r.notation.Comma {
		t.description.Layout += ", decimal commas"
	}

	l.summarize(r.columns)
	r.values = make([]float64, len(r.columns))
	if names := t.description.Variables; len(names) >= longAxis && cell.IsNumber(names[0]) {
		r.axis = numbersOf(names)
	}
	holdsSpectra := t.sheet.Spectra && t.sheet.Unit != "sample"
	isTurnedPart := t.description.Turned && t.source.Several
	hasOneRow := t.whole && len(l.body) == 1
	r.byFile = (holdsSpectra || isTurnedPart) && hasOneRow && t.source.Stem != ""

	// The lines that were read ahead to find the layout are read again, as observations.
	t.sheet.Lines = formats.Prepend(t.head, t.sheet.Lines)
	t.head = nil
	t.cells = nil
	l.body = nil
	return r.next, nil
}

// findNotation tells the decimal mark from the cells of some columns or, given nil, of all.
func (t *table) findNotation(rows [][]string, columns []int) (cell.Notation, error) {
	switch {
	case t.notation != nil:
		return *t.notation, nil
	case t.sheet.Unit == "spectrum": // package formats wrote these numbers itself
		return cell.Notation{}, nil
	case t.Decimal != "":
		return cell.Notation{Comma: t.Decimal == "comma", Grouped: true}, nil
	case columns == nil:
		columns = count(t.width)
	}

	var marks cell.Marks
	for _, row := range rows {
		for _, j := range columns {
			marks.Add(row[j])
		}
	}
	return marks.Notation(t.semicolons)
}

func (r *rowReader) next() (Row, error) {
	for {
		l, err := r.t.sheet.Lines()
		if errors.Is(err, io.EOF) {
			return Row{}, err
		}

		var row Row
		found := false
		if err == nil {
			row, found, err = r.read(l)
		}
		if err != nil {
			return Row{}, fmt.Errorf("%s: %w", r.t.source.Name, err)
		}
		if found {
			return row, nil
		}
	}
}

// read reads a line, and reports whether it is an observation that is wanted.
func (r *rowReader) read(l formats.Line) (row Row, found bool, err error) {
	t := r.t
	row = Row{Values: r.values, Where: t.source.Name + " " + t.place(l.Number, -1)}
	if t.Asides {
		row.Asides = map[string]string{}
	}
	if r.readClean(l, &row) {
		found = r.isPicked(l, row)
		err = t.footer.before(l)
	} else {
		found, err = r.readAny(l, &row)
	}
	if !found || err != nil {
		return row, false, err
	}

	if slices.Equal(row.Values, r.axis) {
		t.note("passed over the rows that repeat the axis")
		return row, false, nil
	}
	if r.looksLikeSummary(row) {
		return row, false, fmt.Errorf("%s is named like something other than a sample; "+
			"say --drop-samples %s to leave it out, or --keep %[2]s if it is one",
			t.place(l.Number, -1), AsFlag(row.ID))
	}

	if r.byFile {
		row.ID = t.source.Stem
		row.Where = t.source.Name
	}
	return row, true, r.checkLabel(l, &row)
}

// looksLikeSummary reports whether a row is named like a mean or a total, and nothing says that it is a sample.
func (r *rowReader) looksLikeSummary(row Row) bool {
	t := r.t
	isSample := t.picked || t.Samples != nil || r.layout.plain || row.Population != ""
	return !isSample && cell.IsSummary(row.ID) && !slices.Contains(t.Keep, row.ID)
}

// isPicked reports whether --samples and --drop-samples let a row pass.
func (r *rowReader) isPicked(l formats.Line, row Row) bool {
	t := r.t
	if t.picked || (t.Samples == nil && t.DropSamples == nil) {
		return true
	}
	if r.byFile {
		return t.picksSample(t.source.Stem)
	}
	return t.picksSample(cmp.Or(row.ID, fmt.Sprint(l.Number)))
}

// checkLabel refuses a row that needs a population and has none, or marks it to be dropped.
func (r *rowReader) checkLabel(l formats.Line, row *Row) error {
	t := r.t
	labelledElsewhere := t.source.Labels != nil || t.Population != ""
	needsLabel := t.description.Labelled && !t.Query && !labelledElsewhere
	if !needsLabel || row.Population != "" {
		return nil
	}

	place := t.place(l.Number, slices.Index(r.layout.roles, labelColumn))
	err := fmt.Errorf("%s has no population; fill it in, or say --missing %s", place, DropObservations)
	if t.Missing != DropObservations {
		return err
	}
	row.Missing = err
	return nil
}

// readClean reads a line whose variables are all plain numbers, and gives up on any other.
func (r *rowReader) readClean(l formats.Line, row *Row) bool {
	if r.notation != (cell.Notation{}) || formats.IsComment(l.Text) {
		return false
	}

	roles := r.layout.roles
	separator := r.t.sheet.Separator
	lastVariable := r.columns[len(r.columns)-1]
	// rest shares the line's memory. That is safe because table.text copies any cell that is kept.
	rest := unsafe.String(unsafe.SliceData(l.Text), len(l.Text))
	values := r.values[:0]
	more := true
	for j := 0; j < len(roles); j++ {
		if !more {
			return false
		}

		onlyVariablesLeft := roles[j] <= kept && lastVariable-j == len(r.columns)-1-len(values)
		if onlyVariablesLeft {
			// Read them in one go, but for the last, which may have no separator after it.
			room := values[: len(values) : len(r.values)-1]
			taken, used := decimal.Append(room, l.Text[len(l.Text)-len(rest):], separator)
			j += len(taken) - len(values)
			values = r.values[:len(taken)]
			rest = rest[used:]
		}

		var text string
		text, rest, more, _ = formats.Cut(rest, separator, '"')
		if roles[j] > kept {
			if r.assign(j, text, row) != nil {
				return false
			}
			continue
		}
		v, ok := cell.Plain(text)
		if !ok {
			return false
		}
		values = append(values, v)
	}
	return !more && kernels.FirstUnusable(values) < 0
}

// assign takes a cell that is not a variable into a row.
func (r *rowReader) assign(j int, text string, row *Row) error {
	if j == r.layout.group {
		row.Group = r.groupOf(text)
	}

	if ref, isAside := r.asides[j]; isAside {
		row.Asides[ref] = r.t.text(text)
	}

	switch r.layout.roles[j] {
	case idColumn:
		row.ID = r.t.text(text)
	case labelColumn:
		row.Population = r.t.text(text)
	case empty:
		if text != "" {
			return fmt.Errorf("%s stands in a column that has no name and was empty until here", cell.Brief(text))
		}
	}
	return nil
}

// groupOf returns the group that a cell names. A word such as NA names none, except under the header
// id,population,group, where any name that was written must read back.
func (r *rowReader) groupOf(text string) string {
	name := r.t.text(text)
	isAnyName := r.layout.plain && r.t.Group == "group"
	if cell.IsMissing(name) && !isAnyName {
		return ""
	}
	return name
}

// readAny reads any line, and reports whether it is an observation that is wanted.
func (r *rowReader) readAny(l formats.Line, row *Row) (bool, error) {
	t := r.t
	cells, err := t.fit(l, t.split(l))
	if cells == nil || err != nil {
		return false, err
	}

	isName := func(text, name string) bool { return t.text(text) == name }
	mayBeHeader := r.layout.names != nil && cell.IsText(cells[r.columns[0]])
	if mayBeHeader && slices.EqualFunc(cells, r.layout.names, isName) {
		t.note("passed over the repeated header on %s", t.place(l.Number, -1))
		return false, nil
	}
	if t.description.Turned && holdsNoMeasurements(cells) {
		t.note("%s holds no measurements and was left out", t.place(l.Number, -1))
		return false, nil
	}

	for j, text := range cells {
		if err := r.assign(j, text, row); err != nil {
			return false, fmt.Errorf("%s: %w", t.place(l.Number, j), err)
		}
	}
	if !r.isPicked(l, *row) {
		return false, nil
	}

	for i, j := range r.columns {
		if err := r.readValue(l, i, cells[j], row); err != nil {
			return false, err
		}
	}
	return true, nil
}

// holdsNoMeasurements is true of a column of words, and of one of flags that are mostly left empty.
func holdsNoMeasurements(cells []string) bool {
	if most(cells, cell.IsText) {
		return true
	}

	// A word such as NA stands for a measurement, where a blank or a dash may be a flag that is not set.
	isNamedGap := func(text string) bool { return cell.IsMissing(text) && text != "" && text != "-" }
	return !slices.ContainsFunc(cells, cell.IsNumber) && !slices.ContainsFunc(cells, isNamedGap)
}

// readValue reads the cell of variable i. A gap becomes NaN, and the row notes its first.
func (r *rowReader) readValue(l formats.Line, i int, text string, row *Row) error {
	t := r.t
	v, ok := r.notation.Parse(text)
	r.values[i] = v
	if ok && math.Abs(v) < kernels.Limit {
		return nil
	}

	where := func() string {
		place := t.place(l.Number, r.columns[i])
		if names := t.description.Variables; names != nil {
			place += " (" + cell.Brief(names[i]) + ")"
		}
		return place
	}
	const flags = "--missing " + DropObservations + " or --missing " + DropVariables
	isInfinite := cell.IsInfinite(text)
	dropsGaps := cmp.Or(t.Missing, Refuse) != Refuse
	switch {
	case cell.IsMissing(text), isInfinite && dropsGaps:
		r.values[i] = math.NaN()
		if row.Missing == nil {
			row.Missing = fmt.Errorf("%s %s: missing value; say %s", t.source.Name, where(), flags)
		}
		return nil
	case isInfinite:
		return fmt.Errorf("%s: %s is not a usable number; say %s", where(), cell.Brief(text), flags)
	}
	return fmt.Errorf("%s: %s is not a usable number; mend it, or see --decimal and --ignore", where(), cell.Brief(text))
}
