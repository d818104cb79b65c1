package infer

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/datafile/formats"
	"github.com/suffice-io/suffice/internal/limits"
)

var errNoTable = errors.New("it holds no table")

// frame finds the table among the titles and comments at the start of the sheet: its width and its first rows.
func (t *table) frame() (err error) {
	t.head, t.whole, err = t.sheet.Head()
	if err != nil {
		return err
	}
	allHashed := !slices.ContainsFunc(t.head[1:], func(l formats.Line) bool { return !formats.IsComment(l.Text) })
	if t.Hash == "" && allHashed && len(t.head) > 2 {
		t.Hash = "data" // ids such as #1, #2, …
	}
	rows := make([][]string, len(t.head))
	for i, l := range t.head {
		rows[i] = t.split(l)
		if len(rows[i]) > formats.MaxCells {
			return fmt.Errorf("%s has %w", t.place(l.Number, -1), limits.ErrVariables)
		}
	}
	t.findWidth(rows)
	top := 0
	for ; top < len(rows) && t.isTitle(rows, top); top++ {
		if !formats.IsComment(t.head[top].Text) {
			t.note("passed over the title on %s", t.place(t.head[top].Number, -1))
		}
	}
	if top == len(rows) {
		return errNoTable
	}
	t.head = t.head[top:]
	rows = rows[top:]
	t.mendHeader(rows)
	return t.keepFitting(rows)
}

func (t *table) isComment(l formats.Line) bool { return formats.IsComment(l.Text) && t.Hash != "data" }

// findWidth takes the width that most rows of numbers have.
func (t *table) findWidth(rows [][]string) {
	weights := map[int]int{}
	for i, cells := range rows {
		if !t.isComment(t.head[i]) {
			weights[len(cells)] += 1 + 100*min(cell.Count(cells, cell.IsNumber), 8)
		}
	}
	t.width = 0
	for width, weight := range weights {
		if weight > weights[t.width] || weight == weights[t.width] && width > t.width {
			t.width = width
		}
	}
}

// mendHeader makes a full row of a header that is a comment, as numpy.savetxt writes it, or one cell short.
func (t *table) mendHeader(rows [][]string) {
	cells := rows[0]
	isComment := t.isComment(t.head[0])
	if isComment {
		cells = t.uncommented(t.head[0])
	}
	isShort := len(cells) == t.width-1 && (cell.Count(cells, cell.IsText) > 0 || isAxis(cells))
	endsFilled := func(row []string) bool { return len(row) == t.width && row[t.width-1] != "" }
	switch {
	case isShort && slices.ContainsFunc(rows[1:], endsFilled):
		cells = slices.Insert(cells, 0, "") // R gives the column of row names no header
	case isShort:
		cells = append(cells, "") // every row ends with a delimiter
	case !isComment:
		return
	}
	rows[0] = cells
	t.head[0] = t.join(t.head[0].Number, cells)
}

// join makes a line in the sheet's own delimiter.
func (t *table) join(number int, cells []string) formats.Line {
	quoted := make([]string, len(cells))
	for j, text := range cells {
		quoted[j] = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return formats.Line{Text: []byte(strings.Join(quoted, string(t.sheet.Separator))), Number: number}
}

func (t *table) uncommented(l formats.Line) []string {
	return t.split(formats.Line{Text: bytes.TrimLeft(l.Text, "#% ")})
}

// keepFitting sets the head and the cells to the rows that are part of the table.
func (t *table) keepFitting(rows [][]string) error {
	head := t.head
	t.head = nil
	t.cells = nil
	t.footer.noteSide(rows)
	for i, row := range rows {
		cells, err := t.fit(head[i], row)
		if err != nil {
			return err
		}
		if cells != nil {
			t.head = append(t.head, head[i])
			t.cells = append(t.cells, cells)
		}
	}
	if len(t.cells) == 0 {
		return errNoTable
	}
	return nil
}

// isTitle reports whether row i, above which there are only titles, is one too.
func (t *table) isTitle(rows [][]string, i int) bool {
	if t.footer.off || i+1 == len(rows) {
		return t.isComment(t.head[i])
	}
	next := rows[i+1]
	dataNext := len(next) == t.width && 2*cell.Count(next, cell.IsNumber) >= t.width && !formats.IsComment(t.head[i+1].Text) &&
		!isAxis(next) && !cell.IsKnown(next[0])
	if t.isComment(t.head[i]) {
		return !dataNext || !t.couldBeHeader(t.uncommented(t.head[i]))
	}
	cells := rows[i]
	filled := cell.Count(cells, cell.IsFilled)
	numbers := cell.Count(cells, cell.IsNumber)
	switch {
	case numbers > 3 && 2*numbers > filled:
		return false
	case len(cells) == t.width:
		// A spreadsheet pads a title with empty cells.
		isPadded := cells[t.width-1] == "" && !cell.IsKnown(cells[0]) && (2*filled < t.width || filled == 2 && strings.HasSuffix(cells[0], ":"))
		return t.width > 2 && cell.Count(cells, cell.IsText) > 0 && (filled == 1 || isPadded)
	case dataNext && t.sheet.Separator != ' ' && filled > 1 && 2*len(cells) > t.width:
		return false // a header of the wrong length is not to be lost
	case len(cells) == t.width-1 && dataNext:
		return filled == 1 && t.width > 2
	}
	return cell.Count(cells, cell.IsText) > 0
}

// couldBeHeader judges the cells of a comment that stands just above the data.
func (t *table) couldBeHeader(cells []string) bool {
	// Among spaces, a remark could have the right number of words by chance.
	isNames := t.sheet.Separator != ' ' || t.width > 12 || slices.ContainsFunc(cells, cell.IsKnown)
	isData := cell.Count(cells, cell.IsNumber) > t.width/2 && !isAxis(cells) && !cell.IsKnown(cells[0])
	return len(cells) == t.width && isNames && !isData
}

// fit returns a line's cells at the table's width, or nil if the line is not part of the table.
func (t *table) fit(l formats.Line, cells []string) ([]string, error) {
	if formats.IsBlank(l.Text) {
		return nil, nil
	}
	if t.isComment(l) {
		isFull := len(cells) == t.width && 2*cell.Count(cells, cell.IsNumber) >= t.width
		if t.Hash == "" && isFull && !bytes.HasPrefix(l.Text, []byte("# ")) && t.footer.line == 0 {
			return nil, fmt.Errorf("%s is a full row that begins with %s; say --hash comment or --hash data", t.place(l.Number, -1), cell.Brief(cells[0]))
		}
		return nil, nil
	}
	for len(cells) > t.width && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	if t.width > 2 && strings.Contains(cells[0], " ") && cell.IsText(cells[0]) && cell.Count(cells[1:], cell.IsFilled) == 0 {
		t.note("passed over the remark on %s", t.place(l.Number, -1))
		return nil, nil
	}
	if t.footer.takes(cells, t.width) {
		t.beginFooter(l, cells)
		return nil, nil
	}
	if len(cells) != t.width {
		return nil, t.wrongWidth(l, cells)
	}
	if !t.footer.afterData && (cell.IsNumber(cells[0]) || !t.footer.axisSide) {
		t.footer.afterData = 4*cell.Count(cells, cell.IsNumber) >= t.width
	}
	return cells, t.footer.before(l)
}

func (t *table) wrongWidth(l formats.Line, cells []string) error {
	return fmt.Errorf("%s has %s cells, want %s as in the other rows; mend it, or check --delimiter and --skip",
		t.place(l.Number, -1), limits.Count(len(cells)), limits.Count(t.width))
}

// footer is the lines of words after a table. They are a fault if any more of the table follows them.
type footer struct {
	off       bool // the lines are of our own making
	afterData bool
	axisSide  bool // the first column is an axis, so that a row that begins with a word is not data
	line      int  // on which it begins, or 0
	fault     error
}

func (f *footer) noteSide(rows [][]string) {
	side := slices.DeleteFunc(Column(rows, 0), cell.IsText)
	f.axisSide = isSmoothAxis(side) && !IsCounter(side)
}

func (f *footer) takes(cells []string, width int) bool {
	if f.off || !f.afterData || cell.IsNumber(cells[0]) || cell.IsKnown(cells[0]) && len(cells) == width {
		return false
	}
	isPadded := strings.HasSuffix(cells[0], ":") && 2*cell.Count(cells, cell.IsFilled) <= width
	return (len(cells) != width || isPadded) && cell.Count(cells, cell.IsNumber) <= 2 || f.axisSide && cell.IsText(cells[0])
}

func (t *table) beginFooter(l formats.Line, cells []string) {
	if t.footer.line > 0 {
		return
	}
	t.footer.line = l.Number
	t.footer.fault = fmt.Errorf("%s, which begins with %s, breaks the table; mend it, or check --delimiter and --skip", t.place(l.Number, -1), cell.Brief(cells[0]))
	t.note("passed over the footer from %s on", t.place(l.Number, -1))
}

// before returns the fault if the footer began before a line of data.
func (f *footer) before(l formats.Line) error {
	if l.Number > f.line {
		return f.fault
	}
	return nil
}

// eachRow hands over every row of the table that is left, beginning with its head.
func (t *table) eachRow(handle func(number int, cells []string) error) error {
	for i, l := range t.head {
		if err := handle(l.Number, t.cells[i]); err != nil {
			return err
		}
	}
	return t.sheet.Lines.Each(func(l formats.Line) error {
		cells, err := t.fit(l, t.split(l))
		if cells == nil || err != nil {
			return err
		}
		return handle(l.Number, cells)
	})
}
