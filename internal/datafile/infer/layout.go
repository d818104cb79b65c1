package infer

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile/cell"
)

// role is what a column is for.
type role uint8

const (
	variable role = iota
	kept          // a variable beyond doubt
	leftOut
	ignored // left out by a flag or by the format, so that no rule may give it a role
	empty   // no name and no values, as after a delimiter that ends the line
	idColumn
	labelColumn
	groupColumn // unless it holds the ids as well
)

// layout is the role of each column of a table.
type layout struct {
	t     *table
	names []string   // nil with no header
	body  [][]string // the first rows of data
	roles []role
	group int // the column of the groups, or -1
	// plain is true under the header id,population,…, which says that the rest are variables.
	plain bool
}

func (t *table) findLayout() (*layout, error) {
	l := &layout{t: t, body: t.cells, roles: make([]role, t.width), group: -1}
	if err := l.findHeader(); err != nil {
		return nil, err
	}
	l.plain = len(l.names) > 2 && l.names[0] == "id" && l.names[1] == "population"
	for j := range l.roles {
		l.roles[j] = l.roleByContent(j)
	}
	for _, step := range []func() error{l.applyPatterns, l.applyFlags, l.findGroup, l.findLabel, l.findID, l.findStrays} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return l, nil
}

func (l *layout) roleByContent(j int) role {
	var filled, texts, numbers int
	for _, row := range l.body {
		if row[j] != "" {
			filled++
		}
		if cell.IsNumber(row[j]) {
			numbers++
		} else if !cell.IsMissing(row[j]) {
			texts++
		}
	}
	last := len(l.roles) - 1
	// A stray word among numbers is an error, later. So is a column of words amid the variables.
	amid := j > 0 && j < last && l.roles[j-1] == variable && numbers > 0
	switch {
	case filled == 0 && l.title(j) == "" && (l.names != nil || j == 0 || j == last):
		return empty
	case j < l.t.sheet.Annotations, texts > numbers && !amid, j == 0 && texts > 0 && 4*texts >= numbers:
		return leftOut
	case l.plain && j == 2 && l.title(j) == "group": // as it is written, even if the groups are numbers
		return leftOut
	case l.t.sheet.Spectra:
		return kept
	}
	return variable
}

func (l *layout) title(j int) string {
	if l.names == nil {
		return ""
	}
	return l.names[j]
}

// ref is how a flag would give column j.
func (l *layout) ref(j int) string {
	name := l.title(j)
	if name == "" || slices.Index(l.names, name) != j || strings.ContainsAny(name, `,"'`) {
		return strconv.Itoa(j + 1)
	}
	return AsFlag(name)
}

// describe names column j in a sentence.
func (l *layout) describe(j int) string {
	text := fmt.Sprint("column ", j+1)
	if l.t.origins != nil {
		text = fmt.Sprint(l.t.sheet.Unit, " ", l.t.origins[j])
	}
	if l.title(j) != "" {
		text += " (" + cell.Brief(l.title(j)) + ")"
	}
	return text
}

// applyPatterns settles the variables that the model, the study, the format or a pattern names.
func (l *layout) applyPatterns() error {
	t := l.t
	wanted := make(map[string]bool, len(t.WantNames))
	for _, name := range t.WantNames {
		wanted[axis.Key(name)] = true
	}
	for j, name := range l.names {
		switch {
		case slices.Contains(t.sheet.Ignore, name), t.source.Matcher.any(t.DropVariables, name):
			l.roles[j] = ignored
		case name != "" && name == t.Response, len(wanted) > 0 && wanted[axis.Key(name)]:
			l.roles[j] = kept
		case t.Variables == nil || l.roles[j] > kept:
		case t.source.Matcher.any(t.Variables, name):
			l.roles[j] = kept
		default:
			l.roles[j] = leftOut
		}
	}
	return nil
}

func (l *layout) applyFlags() error {
	t := l.t
	for _, flag := range []struct {
		name string
		refs []string
		role role
	}{{"ignore", t.Ignore, ignored}, {"keep", t.Keep, kept}, {"id", []string{t.ID}, idColumn}, {"label", []string{t.Label}, labelColumn}} {
		for _, ref := range flag.refs {
			j := l.column(ref)
			if ref == "" || j < 0 && ref == "none" {
				continue
			}
			if t.Query && (j < 0 || t.WantCount == t.width) || j < 0 && flag.role == kept && slices.Contains(Column(l.body, 0), ref) {
				continue
			}
			if j < 0 {
				return l.noSuchColumn(flag.name, ref)
			}
			l.roles[j] = flag.role
		}
	}
	return nil
}

// column returns the place of the one that a flag gives, or a negative number.
func (l *layout) column(ref string) int {
	j := slices.Index(l.names, ref)
	if number, err := strconv.Atoi(ref); j < 0 && err == nil && number <= l.t.width {
		return number - 1
	}
	return j
}

func (l *layout) noSuchColumn(flag, ref string) error {
	return fmt.Errorf("--%s %s: there is no such column; the first are %.40q, and there are %d",
		flag, cell.Brief(ref), first(l.names, 6), l.t.width)
}

// findGroup finds the column that --group gives.
func (l *layout) findGroup() error {
	t := l.t
	j := l.column(t.Group)
	isAbsent := j < 0 || (t.Query && t.WantCount == t.width)
	switch {
	case t.Group == "", isAbsent && GroupsByID(t.Group):
		return nil
	case isAbsent && t.Query:
		t.note("the queries have no column %s, so they have no groups", cell.Brief(t.Group))
		return nil
	case t.sheet.Spectra && t.sheet.Unit != "sample":
		return fmt.Errorf("--group %s: a file of spectra has no such column; give it in a sheet with --labels, "+
			"or take the groups from the ids with --group %s", cell.Brief(t.Group), GroupByIDStem)
	case isAbsent:
		return l.noSuchColumn("group", t.Group)
	case l.roles[j] == labelColumn:
		return fmt.Errorf("%s cannot hold both the populations and the groups; see --label and --group", l.describe(j))
	}

	l.group = j
	mayBeIDs := l.roles[j] == idColumn || (t.Group == GroupByID && t.ID == "")
	if !mayBeIDs {
		l.roles[j] = groupColumn
	}
	return nil
}

// free reports whether the rules may still give column j a role.
func (l *layout) free(j int) bool { return l.roles[j] == variable || l.roles[j] == leftOut }

// labelCandidates returns the columns that are named like labels, those whose text recurs, and those whose text is always the same.
func (l *layout) labelCandidates() (named, recurring, constant []int) {
	for j, role := range l.roles {
		title := l.title(j)
		if !l.free(j) || role == variable && !cell.IsLabelName(title) {
			continue
		}
		cells := Column(l.body, j)
		switch {
		case strings.EqualFold(title, "population"):
			return []int{j}, nil, nil
		case cell.IsLabelName(title) && (role == leftOut || all(cells, cell.IsWhole)):
			named = append(named, j)
		case role != leftOut || cell.IsIDName(title) || !Repeats(cells) || l.isUnits(j, cells):
		case len(Distinct(cells)) > 1:
			recurring = append(recurring, j)
		case cells[0] != "":
			constant = append(constant, j)
		}
	}
	return named, recurring, constant
}

// isUnits reports whether a column is what was a row of units before the table was turned.
func (l *layout) isUnits(j int, cells []string) bool {
	return l.t.origins != nil && (all(cells, cell.IsUnit) || cell.IsUnit(l.title(j)) && len(Distinct(cells)) == 1)
}

func (l *layout) findLabel() error {
	t := l.t
	if t.Label != "" {
		return nil
	}
	named, recurring, constant := l.labelCandidates()
	isGiven := t.source.Labels != nil || t.Population != ""
	found := named
	if found == nil && !isGiven && !t.Query {
		found = recurring
		if found == nil || !t.whole {
			found = append(found, constant...)
		}
	}
	if found == nil && l.names == nil && t.WantCount != t.width && !isGiven {
		if j := t.codedLabel(l.body); j >= 0 && l.free(j) {
			found = []int{j}
		}
	}
	switch {
	case len(found) == 1:
		l.roles[found[0]] = labelColumn
		if named == nil {
			t.note("the populations were taken from %s; if that is wrong, say --label", l.describe(found[0]))
		}
	case len(found) > 1 && !isGiven && !t.Query:
		var flags []string
		for _, j := range first(found, 8) {
			flags = append(flags, "--label "+l.ref(j))
		}
		return fmt.Errorf("more than one column could hold the populations; say %s", strings.Join(flags, " or "))
	}
	return nil
}

// The claims that a column can have to be the ids, from the weakest.
const (
	noClaim = iota
	numbersLikeIDs
	anyText
	namedText
	namedID
)

func (l *layout) idClaim(j int, cells []string) int {
	title := l.title(j)
	isPadded := func(text string) bool {
		return len(text) > 1 && text[0] == '0' && strings.Trim(text, "0123456789") == ""
	}
	switch {
	case strings.EqualFold(title, "id"):
		return namedID
	case l.roles[j] == leftOut && cell.IsIDName(title):
		return namedText
	case l.roles[j] == leftOut && !l.plain && (l.t.Variables == nil || j == 0 || !most(cells, cell.IsNumber)):
		return anyText
	case l.plain && !cell.IsIDName(title), j == 0 && l.t.WantCount == l.t.width:
		return noClaim
	case cell.IsIDName(title) && all(cells, cell.IsWhole):
		return numbersLikeIDs
	case j == 0 && (l.names != nil && title == "" || slices.ContainsFunc(cells, isPadded) || IsCounter(cells) && fractional(l.body)):
		return numbersLikeIDs
	}
	return noClaim
}

// findID takes the column named id, or else the first of those with the best claim whose cells all differ.
func (l *layout) findID() error {
	best := -1
	bestClaim := noClaim
	for j := range l.roles {
		if !l.free(j) || j > sideColumns && l.roles[j] == variable && !cell.IsIDName(l.title(j)) {
			continue
		}
		cells := Column(l.body, j)
		claim := l.idClaim(j, cells)
		if claim > noClaim {
			l.roles[j] = leftOut
		}
		if claim > bestClaim && (claim == namedID || len(Distinct(cells)) == len(cells)) {
			best = j
			bestClaim = claim
		}
	}
	if best < 0 || l.t.ID != "" {
		return nil
	}
	l.roles[best] = idColumn
	if bestClaim == numbersLikeIDs && l.names == nil {
		l.t.note("%s was taken for the ids; if it is a variable, say --keep %s", l.describe(best), l.ref(best))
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

// asides returns what a flag would call the first columns that are left out, if the options ask for those.
func (l *layout) asides() map[int]string {
	const most = 50
	refs := map[int]string{}
	for j, role := range l.roles {
		if l.t.Asides && role == leftOut && len(refs) < most {
			refs[j] = l.ref(j)
		}
	}
	return refs
}

// summarize fills in the description.
func (l *layout) summarize(columns []int) {
	d := l.t.description
	d.Count = len(columns)
	d.Labelled = slices.Contains(l.roles, labelColumn)
	d.Grouped = l.group >= 0
	start := l.title(columns[0])
	isCount := start == "0" || start == "1"
	for i, j := range columns {
		if l.names != nil {
			d.Variables = append(d.Variables, cmp.Or(l.names[j], fmt.Sprint("variable ", i+1)))
		}
		isCount = isCount && cell.Loose(l.title(j)) == cell.Loose(start)+float64(i)
	}
	if isCount && !l.t.isSpectrum() {
		d.Variables = nil
	}
	for j, role := range l.roles {
		if role == leftOut || role == ignored {
			d.LeftOut = append(d.LeftOut, cmp.Or(l.title(j), l.describe(j)))
		}
	}
	if n := len(d.LeftOut); n > 0 {
		d.Note("left out as not variables (%d): %.40q", n, first(d.LeftOut, 12))
	}
}

// isSpectrum reports whether the file is two columns.
func (t *table) isSpectrum() bool { return t.sheet.Spectra && t.origins != nil }
