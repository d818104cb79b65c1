package infer

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/datafile/formats"
	"github.com/suffice-io/suffice/internal/limits"
)

// long is a table with one value in each row, beside the names of its sample and its variable.
type long struct {
	t                       *table
	header                  []string // nil if there is none
	rows                    [][]string
	lines                   []int
	sample, variable, value int
}

// widestLong is the most columns that a table is taken to be long with, unless a flag says so.
const widestLong = 12

// pivot rewrites a long table with one row for each sample, and reports whether the table is one.
func (t *table) pivot() (bool, error) {
	recurs := func(j int) bool { return 2*len(Distinct(Column(t.cells, j))) <= len(t.cells)+2 }
	mayBeLong := t.width >= 3 && t.width <= widestLong && t.VariablesIn == "" && slices.ContainsFunc(count(t.width), recurs)
	if t.Long == "no" || t.Long == "" && !mayBeLong || t.sheet.Annotations > 0 {
		return false, nil
	}
	l := &long{t: t}
	err := t.eachRow(func(number int, cells []string) error {
		l.rows = append(l.rows, cells)
		l.lines = append(l.lines, number)
		return nil
	})
	if err != nil {
		return false, err
	}
	t.keepAll(l.rows, l.lines)
	if !slices.ContainsFunc(l.rows[0], cell.IsNumber) && len(l.rows) > 1 {
		l.header = l.rows[0]
		l.rows = l.rows[1:]
		l.lines = l.lines[1:]
	}
	find := l.guess
	if t.Long != "" {
		find = l.named
	}
	if found, err := find(); !found || err != nil {
		return false, err
	}
	return true, l.widen()
}

func count(n int) []int {
	numbers := make([]int, n)
	for j := range numbers {
		numbers[j] = j
	}
	return numbers
}

// keepAll puts back the rows that have been read past the head.
func (t *table) keepAll(rows [][]string, numbers []int) {
	next := len(t.head)
	t.sheet.Lines = func() (formats.Line, error) {
		if next == len(rows) {
			return formats.Line{}, io.EOF
		}
		next++
		return t.join(numbers[next-1], rows[next-1]), nil
	}
}

func (l *long) title(j int) string {
	if l.header == nil {
		return ""
	}
	return l.t.text(l.header[j])
}

func (l *long) ref(j int) string {
	if name := l.title(j); name != "" && !strings.Contains(name, ",") {
		return name
	}
	return strconv.Itoa(j + 1)
}

func (l *long) named() (bool, error) {
	var columns []int
	for ref := range strings.SplitSeq(l.t.Long, ",") {
		j := slices.IndexFunc(count(l.t.width), func(j int) bool { return l.title(j) == ref })
		if number, err := strconv.Atoi(ref); j < 0 && err == nil && number <= l.t.width {
			j = number - 1
		}
		if j < 0 || slices.Contains(columns, j) {
			return false, fmt.Errorf("--long: there is no column %s, or it is named twice; the columns are %.40q", cell.Brief(ref), first(l.header, widestLong))
		}
		columns = append(columns, j)
	}
	if len(columns) != 3 {
		return false, errors.New("--long takes three columns, as SAMPLE,VARIABLE,VALUE")
	}
	l.sample = columns[0]
	l.variable = columns[1]
	l.value = columns[2]
	return true, nil
}

// guess looks for two columns that between them tell every row, and make most of a grid.
func (l *long) guess() (bool, error) {
	kinds := make([]int, l.t.width)
	for j := range kinds {
		kinds[j] = len(Distinct(Column(l.rows, j)))
	}
	var candidates []long
	for _, sample := range count(l.t.width) {
		for _, variable := range count(l.t.width) {
			grid := kinds[sample] * kinds[variable]
			isNamed := cell.IsIDName(l.title(sample)) && cell.IsVariableName(l.title(variable))
			isGrid := kinds[sample] > 1 && kinds[variable] > 1 && max(kinds[sample], kinds[variable]) < len(l.rows) && 4*len(l.rows) >= 3*grid
			if sample != variable && (isNamed && kinds[sample] < len(l.rows) || isGrid && l.pairs(sample, variable) == len(l.rows)) {
				candidates = append(candidates, l.withValues(sample, variable, kinds)...)
			}
		}
	}
	if len(candidates) == 0 {
		return false, nil
	}
	slices.SortStableFunc(candidates, func(a, b long) int { return b.claim(kinds) - a.claim(kinds) })
	if len(candidates) > 1 && candidates[0].claim(kinds) == candidates[1].claim(kinds) {
		return false, fmt.Errorf("it has one value in each row, and nothing says which column is which; say %s or %s, as SAMPLE,VARIABLE,VALUE, "+
			"or --long no if each row is an observation", candidates[0].flag(), candidates[1].flag())
	}
	*l = candidates[0]
	return true, nil
}

func (l *long) flag() string {
	return "--long " + AsFlag(l.ref(l.sample)+","+l.ref(l.variable)+","+l.ref(l.value))
}

// pairs counts the different pairs that two columns have.
func (l *long) pairs(a, b int) int {
	seen := map[[2]string]bool{}
	for _, row := range l.rows {
		seen[[2]string{row[a], row[b]}] = true
	}
	return len(seen)
}

// withValues returns the table with each column that could hold the values. If there are several,
// and no name says that it is long, it is an ordinary table of a factorial design.
func (l *long) withValues(sample, variable int, kinds []int) (candidates []long) {
	for j := range l.t.width {
		if j == sample || j == variable || !most(Column(l.rows, j), cell.IsNumber) || IsCounter(Column(l.rows, j)) {
			continue
		}
		if kinds[sample] == 1 && kinds[j] > 1 || l.pairs(sample, j) > kinds[sample] && l.pairs(variable, j) > kinds[variable] {
			candidate := *l
			candidate.sample = sample
			candidate.variable = variable
			candidate.value = j
			candidates = append(candidates, candidate)
		}
	}
	if len(candidates) > 1 && !cell.IsVariableName(l.title(variable)) {
		return nil
	}
	return candidates
}

// claim counts the signs that the columns are the right way round.
func (l *long) claim(kinds []int) (claim int) {
	isLabel := func(j int) bool {
		return cell.IsLabelName(l.title(j)) && j != l.sample && l.pairs(l.sample, j) == kinds[l.sample]
	}
	names := Distinct(Column(l.rows, l.variable))
	for _, sign := range []bool{
		cell.IsIDName(l.title(l.sample)), cell.IsVariableName(l.title(l.variable)), cell.IsValueName(l.title(l.value)),
		slices.ContainsFunc(count(l.t.width), isLabel),
		all(names, cell.IsNumber) && (!all(names, cell.IsWhole) || slices.Min(numbersOf(names)) > 100) && most(Column(l.rows, l.sample), cell.IsText),
	} {
		if sign {
			claim++
		}
	}
	return claim
}

// followGroup makes --group give the same column once the table has only those that are about the samples.
func (l *long) followGroup(about []int) error {
	isGiven := func(j int) bool { return l.t.Group == l.ref(j) || l.t.Group == strconv.Itoa(j+1) }
	j := slices.IndexFunc(count(l.t.width), isGiven)
	switch {
	case j < 0:
	case j == l.sample:
		l.t.Group = GroupByID
	case !slices.Contains(about, j):
		return fmt.Errorf("--group %s: not all the rows of a sample have the same group", cell.Brief(l.t.Group))
	case l.title(j) != l.t.Group:
		l.t.Group = cmp.Or(l.title(j), strconv.Itoa(slices.Index(about, j)+1))
	}
	return nil
}

// widen rewrites the table. The columns that are the same throughout each sample stay, and a value that is not given is missing.
func (l *long) widen() error {
	t := l.t
	samples := len(Distinct(Column(l.rows, l.sample)))
	about := []int{l.sample}
	header := []string{"id"}
	for j := range t.width {
		if j != l.sample && j != l.variable && j != l.value && l.pairs(l.sample, j) == samples {
			about = append(about, j)
			header = append(header, l.title(j))
		}
	}
	if err := l.followGroup(about); err != nil {
		return err
	}
	places := map[string]int{}
	for _, row := range l.rows {
		if key := axis.Key(row[l.variable]); places[key] == 0 {
			places[key] = len(header)
			header = append(header, row[l.variable])
		}
	}
	if len(header) > formats.MaxCells || samples*len(places) > 4*len(l.rows)+1000 {
		return fmt.Errorf("its %s rows give few of the %s variables of each of %s samples; the samples must share their variables",
			limits.Count(len(l.rows)), limits.Count(len(places)), limits.Count(samples))
	}
	wide := map[string][]string{}
	lines := []formats.Line{formats.MakeLine(1, header...)}
	var order []string
	for i, row := range l.rows {
		id := row[l.sample]
		if wide[id] == nil {
			wide[id] = make([]string, len(header))
			order = append(order, id)
			for k, j := range about {
				wide[id][k] = row[j]
			}
		}
		place := places[axis.Key(row[l.variable])]
		if wide[id][place] != "" {
			return fmt.Errorf("%s gives %s of %s a second time; give each scan an id of its own", t.place(l.lines[i], -1), cell.Brief(row[l.variable]), cell.Brief(id))
		}
		wide[id][place] = row[l.value]
	}
	for i, id := range order {
		lines = append(lines, formats.MakeLine(i+1, wide[id]...))
	}
	t.description.Layout += ", one value in each row"
	t.note("read as a long table, with %s; if each row is an observation, say --long no", l.flag())
	t.sheet.Unit = "sample"
	t.sheet.Annotations = len(about)
	t.sheet.Spectra = true
	t.Header = "yes"
	return t.replace(lines)
}
