package datafile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
)

// role is what a column is for.
type role uint8

const (
	variable role = iota
	kept          // a variable beyond doubt
	leftOut
	empty // no name and no values, as after a delimiter that ends the line
	idColumn
	labelColumn
)

// layout is the role of each column of a sheet.
type layout struct {
	*sheet
	names []string   // nil with no header
	body  [][]string // the first rows of data
	roles []role
	// plain is true under the header id,population,…, which says that the rest are variables.
	plain bool
}

func (s *sheet) findLayout() (*layout, error) {
	l := &layout{sheet: s, body: s.cells, roles: make([]role, s.width)}
	if err := l.findHeader(); err != nil {
		return nil, err
	}
	l.plain = len(l.names) > 2 && l.names[0] == "id" && l.names[1] == "population"
	for j := range l.roles {
		texts, numbers := 0, 0
		for _, row := range l.body {
			if isNumber(row[j]) {
				numbers++
			} else if !isMissing(row[j]) {
				texts++
			}
		}
		// A stray word among numbers is an error, later. So is a column of words amid the variables.
		amid := j > 0 && j+1 < l.width && l.roles[j-1] == variable && numbers > 0
		switch {
		case texts+numbers == 0 && l.title(j) == "" && count(column(l.body, j), func(c string) bool { return c != "" }) == 0 && (l.names != nil || j == 0 || j == l.width-1):
			l.roles[j] = empty
		case j < l.annotations, texts > numbers && !amid, j == 0 && texts > 0 && 4*texts >= numbers:
			l.roles[j] = leftOut
		}
	}
	for _, step := range []func() error{l.applyFlags, l.findLabel, l.findID, l.findStrays} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return l, nil
}

// findHeader takes the rows of names, units or wavelengths off the top.
func (l *layout) findHeader() error {
	for l.Header != "no" && len(l.body) > 0 {
		row, below := l.body[0], l.body[1:]
		words, numeric := 0, 0
		for j, cell := range row {
			if len(below) == 0 || isNumber(below[len(below)-1][j]) {
				if numeric++; isText(cell) {
					words++
				}
			}
		}
		header := numeric > 0 && 2*words > numeric
		if l.names == nil {
			named := slices.ContainsFunc(row[:min(len(row), 8)], isKnown) && (len(below) == 0 || !slices.ContainsFunc(below[0][:min(len(row), 8)], isKnown))
			corner := row[0] == "" && len(below) > 0 && below[0][0] != ""
			header = header || named || isLabelName(row[len(row)-1]) && count(column(below, len(row)-1), isLabelName) == 0 || corner ||
				l.Header == "yes" || len(l.WantNames) > 1 && slices.Contains(row, l.WantNames[0]) && slices.Contains(row, l.WantNames[1])
		}
		// A row of wavelengths has no label, unless the corner cell is taken for one.
		if !header && len(below) > 0 && isAxis(row) && (l.names == nil || l.unlabelled(row, below)) {
			n, even := steps(row[min(2, len(row)/5):])
			switch others := slices.IndexFunc(below[min(1, len(below)-1):], isAxis); {
			case others < 0 && (n >= 8 || l.unlabelled(row, below) && count(row, isText) > 0):
				header = true
				l.note("%s runs like wavelengths and was not taken as an observation; if it is one, say --header no", l.place(l.head[0].number, -1))
			case l.names == nil && even && !slices.ContainsFunc(below, func(r []string) bool { _, even := steps(r[min(2, len(r)/5):]); return even }):
				return fmt.Errorf("%s runs in equal steps, like wavelengths; say --header yes if it names the variables, or --header no", l.place(l.head[0].number, -1))
			}
		}
		if !header {
			break
		}
		if l.names == nil || isCounter(l.names[len(l.names)/2:]) {
			earlier := l.names
			l.names = make([]string, len(row))
			for j, cell := range row {
				if l.names[j] = l.text(cell); earlier != nil && isText(earlier[j]) {
					l.names[j] = earlier[j]
				}
			}
		} else {
			l.note("%s holds no measurements and was left out", l.place(l.head[0].number, -1))
		}
		l.body, l.head = below, l.head[1:]
	}
	if len(l.body) == 0 {
		return errors.New("it has no rows of numbers; check --delimiter")
	}
	return nil
}

// unlabelled reports whether row lacks a label such as the rows below it have.
func (l *layout) unlabelled(row []string, below [][]string) bool {
	for j := range min(len(row), 8) {
		if cells := column(below, j); repeats(cells) && count(cells, isText) > 0 && slices.Contains(cells, row[j]) {
			return false
		}
	}
	return true
}

func (l *layout) title(j int) string {
	if l.names == nil {
		return ""
	}
	return l.names[j]
}

// ref is how a flag would give column j.
func (l *layout) ref(j int) string {
	switch name := l.title(j); {
	case name == "" || slices.Index(l.names, name) != j || strings.ContainsAny(name, `,"'`):
		return strconv.Itoa(j + 1)
	case strings.ContainsAny(name, " ()<>&;|*?$#"):
		return "'" + name + "'"
	default:
		return name
	}
}

// describe names column j in a sentence.
func (l *layout) describe(j int) string {
	text := fmt.Sprint("column ", j+1)
	if l.origins != nil {
		text = fmt.Sprint(l.unit, " ", l.origins[j])
	}
	if l.title(j) != "" {
		text += " (" + brief(l.title(j)) + ")"
	}
	return text
}

func (l *layout) applyFlags() error {
	if len(l.WantNames) > 0 && l.names != nil {
		wanted := make(map[string]bool, len(l.WantNames))
		for _, name := range l.WantNames {
			wanted[name] = true
		}
		for j, name := range l.names {
			if wanted[name] {
				l.roles[j] = kept
			}
		}
	}
	if j := slices.Index(l.names, l.Response); j >= 0 && l.Response != "" {
		l.roles[j] = kept
	}
	for _, flag := range []struct {
		name string
		refs []string
		role role
	}{{"ignore", l.Ignore, leftOut}, {"keep", l.Keep, kept}, {"id", []string{l.ID}, idColumn}, {"label", []string{l.Label}, labelColumn}} {
		for _, ref := range flag.refs {
			j := slices.Index(l.names, ref)
			if ref == "" || j < 0 && ref == "none" {
				continue
			}
			if number, err := strconv.Atoi(ref); j < 0 && err == nil && number <= l.width {
				j = number - 1
			}
			if l.Query && (j < 0 || l.WantCount == l.width) {
				continue
			} else if j < 0 {
				return fmt.Errorf("--%s %s: there is no such column; the first are %.40q, and there are %d", flag.name, brief(ref), l.names[:min(len(l.names), 6)], l.width)
			}
			l.roles[j] = flag.role
		}
	}
	return nil
}

// free reports whether the rules may still give column j a role.
func (l *layout) free(j int) bool {
	return l.roles[j] == variable || l.roles[j] == leftOut && !slices.Contains(l.Ignore, l.title(j)) && !slices.Contains(l.Ignore, strconv.Itoa(j+1))
}

func (l *layout) findLabel() error {
	if l.Label != "" {
		return nil
	}
	var named, recurring, constant []int
	for j, role := range l.roles {
		switch {
		case !l.free(j):
		case strings.EqualFold(l.title(j), "population"):
			l.roles[j] = labelColumn
			return nil
		case isLabelName(l.title(j)) && (role == leftOut || count(column(l.body, j), isWhole) == len(l.body)):
			named = append(named, j)
		case role == leftOut && !isIDName(l.title(j)) && repeats(column(l.body, j)):
			if len(distinct(column(l.body, j))) > 1 {
				recurring = append(recurring, j)
			} else {
				constant = append(constant, j)
			}
		}
	}
	elsewhere := l.Query || l.labels != nil || l.Population != ""
	found := named
	if len(found) == 0 && !elsewhere {
		if found = recurring; len(found) == 0 || !l.whole {
			found = append(found, constant...)
		}
	}
	if len(found) == 0 && l.names == nil && l.WantCount != l.width && l.labels == nil && l.Population == "" {
		if j := l.codedLabel(l.body); j >= 0 && l.free(j) {
			found = []int{j}
		}
	}
	switch {
	case len(found) == 1:
		if l.roles[found[0]] = labelColumn; len(named) == 0 {
			l.note("the populations were taken from %s; if that is wrong, say --label", l.describe(found[0]))
		}
	case len(found) > 1 && !elsewhere:
		var flags []string
		for _, j := range found[:min(len(found), 8)] {
			flags = append(flags, "--label "+l.ref(j))
		}
		return fmt.Errorf("more than one column could hold the populations; say %s", strings.Join(flags, " or "))
	}
	return nil
}

// findID takes the column named id, or else the first of those with the best claim whose cells all differ.
func (l *layout) findID() error {
	best, claim := -1, 0
	for j := range l.roles {
		if !l.free(j) || j > 8 && l.roles[j] == variable && !isIDName(l.title(j)) {
			continue
		}
		cells, rank := column(l.body, j), 0
		padded := slices.ContainsFunc(cells, func(c string) bool { return len(c) > 1 && c[0] == '0' && strings.Trim(c, "0123456789") == "" })
		switch {
		case strings.EqualFold(l.title(j), "id"):
			rank = 4
		case l.roles[j] == leftOut && isIDName(l.title(j)):
			rank = 3
		case l.roles[j] == leftOut && !l.plain:
			rank = 2
		case l.plain && !isIDName(l.title(j)), j == 0 && l.WantCount == l.width:
		case isIDName(l.title(j)) && count(cells, isWhole) == len(cells), j == 0 && l.names != nil && l.title(0) == "",
			j == 0 && padded, j == 0 && isCounter(cells) && fractional(l.body):
			rank = 1
		}
		if rank > 0 {
			l.roles[j] = leftOut
		}
		if rank > claim && (rank == 4 || len(distinct(cells)) == len(cells)) {
			best, claim = j, rank
		}
	}
	if best >= 0 && l.ID == "" {
		if l.roles[best] = idColumn; claim == 1 && l.title(best) == "" && l.names == nil {
			l.note("%s was taken for the ids; if it is a variable, say --keep %s", l.describe(best), l.ref(best))
		}
	}
	return nil
}

// findStrays looks at both ends of the variables for numbers that are something else.
func (l *layout) findStrays() error {
	columns := l.variables()
	if len(columns) == 0 {
		return errors.New("no column holds numbers; check --delimiter and --decimal")
	}
	if len(columns) > limits.Variables {
		return fmt.Errorf("it has %w", limits.ErrVariables)
	}
	if len(columns) == l.WantCount || len(columns) < 3 {
		return nil
	}
	family, members := stem(l.title(columns[len(columns)/2])), 0
	for _, j := range columns {
		if l.names != nil && stem(l.names[j]) == family {
			members++
		}
	}
	uniform := members >= 3 && members >= len(columns)-8 && 2*members > len(columns)
	label, fractions := slices.Index(l.roles, labelColumn), fractional(l.body)
	for i, j := range columns {
		if l.roles[j] == kept || i >= 8 && i < len(columns)-8 {
			continue
		}
		cells, edge, why := column(l.body, j), i == 0 || i == len(columns)-1, ""
		whole := len(cells) >= 4 && count(cells, isWhole) == len(cells) && len(distinct(cells)) > 1 && fractions
		switch {
		// Over a first column of codes, a row of wavelengths may have a 0 that passes for one of them.
		case uniform && stem(l.title(j)) == family && (family != "" || j > 0 || !whole):
		case l.plain && !isCounter(cells), l.plain && !fractions:
		case j < label && label < columns[len(columns)/2] && whole && uniform:
			l.roles[j] = leftOut // a code in front of the label
		case isAboutSample(l.title(j)):
			why = "is named like a fact about the sample"
		case edge && isCounter(cells) && !isCounter(column(l.body, columns[len(columns)/2])):
			why = "counts the rows"
		case l.plain:
		case edge && whole:
			why = "holds whole numbers where the others have fractions"
		case uniform && label >= 0:
			why = "is not named like the other variables"
		case uniform:
			l.note("%s is not named like the other variables but was taken as one; unless it is a response, say --ignore %s", l.describe(j), l.ref(j))
		}
		if why != "" {
			asLabel := ""
			if label < 0 && repeats(cells) {
				asLabel = fmt.Sprintf("--label %s if it holds the populations, ", l.ref(j))
			}
			return fmt.Errorf("%s %s; say %s--ignore %s to leave it out, or --keep %[4]s if it is a variable", l.describe(j), why, asLabel, l.ref(j))
		}
	}
	return nil
}

func (l *layout) variables() (columns []int) {
	for j, role := range l.roles {
		if role <= kept {
			columns = append(columns, j)
		}
	}
	return columns
}

// summarize fills in the description.
func (l *layout) summarize(columns []int) {
	l.Count, l.Labelled = len(columns), slices.Contains(l.roles, labelColumn)
	numbered := l.title(columns[0]) == "0" || l.title(columns[0]) == "1"
	for i, j := range columns {
		if l.names != nil {
			l.Variables = append(l.Variables, cmp.Or(l.names[j], fmt.Sprint("variable ", i+1)))
		}
		numbered = numbered && loose(l.title(j)) == loose(l.title(columns[0]))+float64(i)
	}
	if numbered {
		l.Variables = nil
	}
	for j, role := range l.roles {
		if role == leftOut {
			l.LeftOut = append(l.LeftOut, cmp.Or(l.title(j), l.describe(j)))
		}
	}
	if n := len(l.LeftOut); n > 0 {
		l.note("left out as not variables (%d): %.40q", n, l.LeftOut[:min(n, 12)])
	}
}
