package datafile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/datafile/formats"
	"github.com/suffice-io/suffice/internal/datafile/infer"
	"github.com/suffice-io/suffice/internal/limits"
)

// labelFile is the populations of a table's rows, kept in a file of their own: a list, or a sheet
// with ids in some column. Its first row may be a header.
type labelFile struct {
	options Options
	rows    [][]string
	group   int             // the column of the groups, or -1
	refs    []string        // what a flag would call each column
	texts   map[string]bool // the loose spelling of every cell
	about   Description     // for its notes
}

// findClassFile takes a .cls file that is among the paths, or beside a .gct of the same name, as the labels.
func findClassFile(paths []string, o Options) ([]string, Options) {
	if o.Labels != "" || o.Query {
		return paths, o
	}
	if i := slices.IndexFunc(paths, func(path string) bool { return strings.EqualFold(filepath.Ext(path), ".cls") }); i >= 0 && len(paths) > 1 {
		o.Labels = paths[i]
		return slices.Delete(slices.Clone(paths), i, i+1), o
	}
	if base, ok := strings.CutSuffix(strings.TrimSuffix(paths[0], ".gz"), ".gct"); ok && len(paths) == 1 {
		if _, err := os.Stat(base + ".cls"); err == nil {
			o.Labels = base + ".cls"
		}
	}
	return paths, o
}

func readLabels(o Options) (*labelFile, error) {
	file, err := os.Open(o.Labels)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	sheet, err := formats.Open(file, formats.Options{Encoding: o.Encoding, Labels: true})
	if err != nil {
		return nil, err
	}
	f := &labelFile{options: o, group: -1, texts: map[string]bool{}, about: Description{Notes: sheet.Notes}}
	var lines []string
	size := 0
	err = sheet.Lines.Each(func(l formats.Line) error {
		size += len(l.Text) + 1
		if size > limits.RecordBytes {
			return limits.ErrRecord
		}
		if !formats.IsBlank(l.Text) && (!formats.IsComment(l.Text) || sheet.Header != "") {
			lines = append(lines, string(l.Text))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	separator := sheet.Separator
	isDelimited := strings.HasSuffix(sheet.Layout, "text")
	if isDelimited && !slices.ContainsFunc(lines, func(text string) bool { return strings.ContainsAny(text, ",;\t|") }) {
		separator = ' '
	}
	for _, text := range lines {
		cells, _ := formats.Split(text, separator, '"')
		for j := range cells {
			cells[j] = infer.Text(cells[j], &f.about)
			f.texts[loosely(cells[j])] = true
		}
		f.rows = append(f.rows, cells)
	}
	if err := f.tidy(separator); err != nil {
		return nil, err
	}

	for j := range f.rows[0] {
		f.refs = append(f.refs, f.ref(j))
	}
	if o.Group != "" && !infer.GroupsByID(o.Group) && len(f.rows[0]) > 1 {
		f.group = f.column(o.Group)
	}
	return f, nil
}

// tidy makes the rows all of one width.
func (f *labelFile) tidy(separator byte) error {
	if len(f.rows) == 0 {
		return errors.New("it holds no labels")
	}
	if len(f.rows) == 1 {
		f.rows = slices.Collect(slices.Chunk(f.rows[0], 1))
		return nil
	}
	width := len(f.rows[len(f.rows)-1])
	if len(f.rows[0]) == width-1 && separator != ' ' {
		f.rows[0] = slices.Insert(f.rows[0], 0, "") // R gives the column of row names no header
	}
	isRagged := slices.ContainsFunc(f.rows, func(row []string) bool { return len(row) != width })
	if separator == ' ' && (isRagged || infer.Repeats(infer.Column(f.rows, 0))) {
		for i, row := range f.rows { // they are labels with spaces in them
			f.rows[i] = []string{strings.Join(row, " ")}
		}
		return nil
	}
	if isRagged {
		return fmt.Errorf("not every line has %d cells", width)
	}
	return nil
}

// Count is part of infer.Labels.
func (f *labelFile) Count() int { return len(f.rows) }

// Names is part of infer.Labels.
func (f *labelFile) Names(id string) bool { return len(f.rows[0]) > 1 && f.texts[loosely(id)] }

// loosely returns what is left of an id after R, a spreadsheet or a file's ending has had its way with it.
func loosely(id string) string {
	id = strings.ToLower(id)
	if len(id) > 1 && id[0] == 'x' && id[1] >= '0' && id[1] <= '9' {
		id = id[1:]
	}
	return punctuation.Replace(strings.TrimLeft(id, "0"))
}

var punctuation = strings.NewReplacer("-", ".", " ", ".", "_", ".")

// column returns the place of the one that a flag names, or -1.
func (f *labelFile) column(ref string) int {
	j := slices.Index(f.rows[0], ref)
	if number, err := strconv.Atoi(ref); j < 0 && err == nil && number >= 1 && number <= len(f.rows[0]) {
		j = number - 1
	}
	return j
}

// match is the rows of the file that one of its columns gives to each of a table's rows, and for how many ids it gives any.
type match struct {
	column int
	rows   [][]int
	count  int
}

// matchBy tries the ids as they are, then as file names, and then loosely, and keeps whichever finds most.
func (f *labelFile) matchBy(j int, t *Table) (best match) {
	same := func(id string) string { return id }
	for _, spelling := range [][2]func(string) string{{same, same}, {FileStem, same}, {loosely, loosely}} {
		byID := map[string][]int{}
		for i, row := range f.rows {
			if row[j] != "" {
				byID[spelling[0](row[j])] = append(byID[spelling[0](row[j])], i)
			}
		}
		m := match{column: j}
		found := map[string]bool{}
		for _, row := range t.Rows {
			rows := byID[spelling[1](row.ID)]
			m.rows = append(m.rows, rows)
			if rows != nil && row.ID != "" {
				found[row.ID] = true
			}
		}
		m.count = len(found)
		if m.count > best.count {
			best = m
		}
	}
	return best
}

// findIDs returns the match of the column that holds the table's ids. Its count is 0 if none does.
func (f *labelFile) findIDs(t *Table, label int) (match, error) {
	ref := f.options.LabelsID
	if ref == "none" || len(f.rows[0]) == 1 {
		return match{}, nil
	}
	if ref != "" {
		if j := f.column(ref); j >= 0 && f.matchBy(j, t).count > 0 {
			return f.matchBy(j, t), nil
		}
		return match{}, fmt.Errorf("--labels-id %s: no such column of %s holds the data's ids", cell.Brief(ref), f.options.Labels)
	}
	var best []match
	for j := range f.rows[0] {
		switch m := f.matchBy(j, t); {
		case j == label || m.count == 0:
		case best == nil || m.count > best[0].count:
			best = []match{m}
		case m.count == best[0].count:
			best = append(best, m)
		}
	}
	// Row numbers, which R and pandas write, are the ids only if nothing else is.
	isRowNumbers := func(m match) bool { return infer.IsCounter(infer.Column(f.rows[1:], m.column)) }
	if others := slices.DeleteFunc(slices.Clone(best), isRowNumbers); len(others) > 0 {
		best = others
	}
	differs := func(m match) bool { return !slices.EqualFunc(m.rows, best[0].rows, slices.Equal) }
	switch {
	case best == nil:
		return match{}, nil
	case slices.ContainsFunc(best, differs):
		return match{}, fmt.Errorf("more than one column of %s holds the data's ids; say --labels-id %d or --labels-id %d",
			f.options.Labels, best[0].column+1, best[slices.IndexFunc(best, differs)].column+1)
	case 2*best[0].count < min(len(f.rows)-1, len(t.Rows)):
		return match{}, fmt.Errorf("only %d of the data's ids are in %s; say --labels-id %d to read just those, or --labels-id none to go by position",
			best[0].count, f.options.Labels, best[0].column+1)
	}
	return best[0], nil
}

// findLabel returns the column of the populations, given that of the ids or -1. It returns -1 if the
// file gives only groups.
func (f *labelFile) findLabel(ids int) (int, error) {
	header := f.rows[0]
	var rest []int
	for j := range header {
		if j != ids && j != f.group && (len(header) == 1 || !infer.IsCounter(infer.Column(f.rows[1:], j))) {
			rest = append(rest, j)
		}
	}
	named := slices.DeleteFunc(slices.Clone(rest), func(j int) bool { return !cell.IsLabelName(header[j]) })
	recurring := slices.DeleteFunc(slices.Clone(rest), func(j int) bool { return !infer.Repeats(infer.Column(f.rows[1:], j)) })
	switch {
	case len(header) == 1:
		return 0, nil
	case f.options.Label != "" && f.column(f.options.Label) >= 0:
		return f.column(f.options.Label), nil
	case f.options.Label != "":
	case len(rest) == 0 && f.group >= 0:
		return -1, nil
	case len(named) > 0:
		return named[0], nil
	case len(rest) == 1:
		return rest[0], nil
	case len(header) == 2 && ids != 1:
		return 1, nil
	case len(recurring) == 1:
		f.about.Note("the populations were taken from the column %s of the labels; if that is wrong, say --label", cell.Brief(header[recurring[0]]))
		return recurring[0], nil
	}
	return 0, fmt.Errorf("%s: say which of %.40q holds the populations with --label", f.options.Labels, header[:min(len(header), 12)])
}

// apply gives each row its population and group: by id if any column of the file holds the ids, and otherwise in order.
func (f *labelFile) apply(t *Table) error {
	given := -1
	if f.options.Label != "" {
		given = f.column(f.options.Label)
	}
	ids, err := f.findIDs(t, given)
	if err != nil {
		return err
	}
	if ids.count == 0 {
		ids.column = -1
	}
	label, err := f.findLabel(ids.column)
	if err != nil {
		return err
	}
	if label >= 0 && label == f.group {
		return fmt.Errorf("one column of %s cannot hold both the populations and the groups; see --label and --group",
			f.options.Labels)
	}

	t.Labelled = t.Labelled || label >= 0
	t.Grouped = t.Grouped || f.group >= 0
	if ids.count > 0 {
		err = f.applyByID(t, ids, label)
	} else {
		err = f.applyInOrder(t, label)
	}
	for _, note := range f.about.Notes {
		t.Note("%s", note)
	}
	if err != nil || label < 0 {
		return err
	}
	return f.checkLabelled(t)
}

// describe gives a row what line i of the file says of it.
func (f *labelFile) describe(row *Row, i, label int) {
	for j, text := range f.rows[i] {
		switch {
		case j == label:
			row.Population = text
		case j == f.group && !cell.IsMissing(text):
			row.Group = text
		case row.Asides != nil && text != row.ID:
			row.Asides[f.refs[j]] = text
		}
	}
}

// ref is how a flag would give column j. A name that recurs below is not a header's.
func (f *labelFile) ref(j int) string {
	name := f.rows[0][j]
	recurs := slices.ContainsFunc(f.rows[1:], func(row []string) bool { return row[j] == name })
	if name == "" || recurs {
		return strconv.Itoa(j + 1)
	}
	return infer.AsFlag(name)
}

func (f *labelFile) applyByID(t *Table, ids match, label int) error {
	var named []Row
	var unnamed []string
	used := map[int]bool{}
	for i, row := range t.Rows {
		if ids.rows[i] == nil {
			unnamed = append(unnamed, row.ID)
			continue
		}
		first := ids.rows[i][0]
		f.describe(&row, first, label)
		for _, k := range ids.rows[i] {
			used[k] = true
			switch {
			case label >= 0 && f.rows[k][label] != f.rows[first][label]:
				return fmt.Errorf("%s gives %s two populations", f.options.Labels, cell.Brief(row.ID))
			case f.group >= 0 && f.rows[k][f.group] != f.rows[first][f.group]:
				return fmt.Errorf("%s gives %s two groups", f.options.Labels, cell.Brief(row.ID))
			}
		}
		named = append(named, row)
	}
	t.Rows = named
	if unnamed != nil {
		t.Note("left out the samples that %s does not name (%d): %.40q", f.options.Labels, len(unnamed), unnamed[:min(len(unnamed), 12)])
	}
	used[0] = true // it may be a header
	if spare := len(f.rows) - len(used); spare > 0 {
		t.Note("%d rows of %s are for no sample of the data", spare, f.options.Labels)
	}
	return nil
}

func (f *labelFile) applyInOrder(t *Table, label int) error {
	if label < 0 {
		return fmt.Errorf("%s has groups, but neither populations nor the data's ids; see --labels-id", f.options.Labels)
	}

	names := infer.Column(f.rows, label)
	beginsWithHeader := !slices.Contains(names[1:], names[0])
	if len(names) == len(t.Rows)+1 && (beginsWithHeader || cell.IsLabelName(names[0])) {
		names = names[1:]
	} else if len(names) != len(t.Rows) || beginsWithHeader && cell.IsLabelName(names[0]) {
		return fmt.Errorf("%s has %d labels for %d observations, and none of their ids; check that they belong together, and --variables-in",
			f.options.Labels, len(names), len(t.Rows))
	}
	top := len(f.rows) - len(names)
	for i := range t.Rows {
		f.describe(&t.Rows[i], top+i, label)
	}
	if len(f.rows[0]) > 1 {
		t.Note("no column of %s holds the data's ids, so its labels were matched by position; check that both are in the same order", f.options.Labels)
	} else {
		t.Note("the labels of %s were matched by position", f.options.Labels)
	}
	return nil
}

func (f *labelFile) checkLabelled(t *Table) error {
	for i, row := range t.Rows {
		if row.Population != "" {
			continue
		}
		err := fmt.Errorf("%s has no population for %s; fill it in, or say --missing %s", f.options.Labels, row.Where, DropObservations)
		if f.options.Missing != DropObservations {
			return err
		}
		t.Rows[i].Missing = err
	}
	return nil
}

// respell gives a label the study's own spelling if it differs only in how accents are composed, as
// macOS has them. One that differs only in case may be a slip or another population, so that is asked.
func (r *Reader) respell(o Options) {
	next := r.next
	seen := map[string]string{} // the first spelling of each label, where there is no study to go by
	r.next = func() (Row, error) {
		row, err := next()
		if err != nil || o.Query || slices.Contains(o.Populations, row.Population) {
			return row, err
		}
		composed := norm.NFC.String(row.Population)
		if i := slices.IndexFunc(o.Populations, func(name string) bool { return norm.NFC.String(name) == composed }); i >= 0 {
			row.Population = o.Populations[i]
			return row, nil
		}
		twin, known := seen[strings.ToLower(composed)]
		if !known {
			twin = row.Population
			seen[strings.ToLower(composed)] = twin
		}
		i := slices.IndexFunc(o.Populations, func(name string) bool { return strings.EqualFold(norm.NFC.String(name), composed) })
		if i >= 0 {
			twin = o.Populations[i]
		}
		const flags = "say --label-case ignore if they are one population, or --label-case exact"
		switch {
		case twin == row.Population || o.LabelCase == "exact":
		case o.LabelCase == "ignore":
			row.Population = twin
		case i >= 0:
			return row, fmt.Errorf("%s: the label %s differs from the study's %s only in case; %s", row.Where, cell.Brief(row.Population), cell.Brief(twin), flags)
		default:
			r.Note("the labels %s and %s differ only in case; %s", cell.Brief(twin), cell.Brief(row.Population), flags)
		}
		return row, nil
	}
}
