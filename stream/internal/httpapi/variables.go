package httpapi

import (
	"cmp"
	"errors"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/vartable"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/history"
)

// tabulator shows a run's table of variables.
type tabulator struct {
	service Service
	last    lastMade[vartable.Table]
}

func newTabulator(service Service) *tabulator {
	return &tabulator{service: service, last: newLastMade[vartable.Table]()}
}

func (t *tabulator) find(study *Study, r *http.Request) (vartable.Table, error) {
	_ = refresh(study, r) // the caller may just have read of the result
	found, err := t.last.get(study, r, t.service.history(study).Variables)
	if errors.Is(err, vartable.ErrNone) || errors.Is(err, history.ErrLost) {
		err = refuse(http.StatusNotFound, "%v", err)
	}
	return found, err
}

func (t *tabulator) showCSV(study *Study, r *http.Request) (any, error) {
	found, err := t.find(study, r)
	return table(found.Write), err
}

// show gives a page of the variables, or of those whose names contain some text.
func (t *tabulator) show(study *Study, r *http.Request) (any, error) {
	wanted, err := variableQueryOf(r)
	if err != nil {
		return nil, err
	}
	found, err := t.find(study, r)
	if err != nil {
		return nil, err
	}

	matching := wanted.pick(found.Variables)
	list := struct {
		Populations [2]string                `json:"populations"`
		Total       int                      `json:"total"`
		Variables   []procedures.VariableRow `json:"variables"`
		Volcano     *volcano                 `json:"volcano,omitempty"`
	}{Populations: found.Populations, Total: len(matching), Variables: []procedures.VariableRow{}}

	matching = matching[min(wanted.offset, len(matching)):]
	for _, variable := range matching[:min(wanted.limit, len(matching))] {
		row := *variable
		row.Name = nameOf(variable)
		list.Variables = append(list.Variables, row)
	}
	if wanted.withVolcano {
		list.Volcano = volcanoOf(found.Variables)
	}
	return list, nil
}

// nameOf returns a variable's name, or else its number.
func nameOf(variable *procedures.VariableRow) string {
	if variable.Name != "" {
		return variable.Name
	}
	return strconv.Itoa(variable.Number)
}

// variableQuery is the part of a table that a request asks for.
type variableQuery struct {
	contains, order         string
	offset, limit           int
	descending, withVolcano bool
}

// figures are those by which the table can be sorted. Each is nil for a variable that lacks it.
var figures = map[string]func(*procedures.VariableRow) *float64{
	"difference":     func(v *procedures.VariableRow) *float64 { return &v.Difference },
	"standard_error": func(v *procedures.VariableRow) *float64 { return v.StandardError },
	"p_value":        func(v *procedures.VariableRow) *float64 { return v.PValue },
	"q_value":        func(v *procedures.VariableRow) *float64 { return v.QValue },
}

func variableQueryOf(r *http.Request) (q variableQuery, err error) {
	const mostRows = 50_000
	query := r.URL.Query()
	q.contains = strings.ToLower(strings.TrimSpace(query.Get("contains")))

	q.limit, err = strconv.Atoi(cmp.Or(query.Get("limit"), "1000"))
	if err != nil || q.limit < 1 || q.limit > mostRows {
		return q, refuse(http.StatusBadRequest, "limit must be from 1 to %d", mostRows)
	}
	q.offset, err = strconv.Atoi(cmp.Or(query.Get("offset"), "0"))
	if err != nil || q.offset < 0 {
		return q, refuse(http.StatusBadRequest, "offset must be 0 or more")
	}

	q.order = cmp.Or(query.Get("order"), "strength")
	if q.order != "strength" && q.order != "variable" && figures[q.order] == nil {
		return q, refuse(http.StatusBadRequest,
			"order is %.40q, want strength, variable, difference, standard_error, p_value or q_value", q.order)
	}
	if q.descending, err = switchOf(r, "descending"); err != nil {
		return q, err
	}
	q.withVolcano, err = switchOf(r, "volcano")
	return q, err
}

// sortKey is where a variable comes: by its figure, then by its name, and then by its place in the table.
type sortKey struct {
	figure float64
	name   string
	place  int
}

// keyOf puts names that are numbers before the others, and in their numerical order.
func (q variableQuery) keyOf(variable *procedures.VariableRow, place int) (_ sortKey, hasOne bool) {
	if figureOf := figures[q.order]; figureOf != nil {
		figure := figureOf(variable)
		if figure == nil {
			return sortKey{}, false
		}
		return sortKey{figure: *figure, place: place}, true
	}

	if q.order == "strength" {
		return sortKey{place: place}, true
	}
	name := nameOf(variable)
	if mayBeNumber := name[0] <= '9'; mayBeNumber { // to fail to parse a name is slow
		if position, isNumber := axis.Position(name); isNumber {
			return sortKey{figure: position, place: place}, true
		}
	}
	return sortKey{figure: math.Inf(1), name: strings.ToLower(name), place: place}, true
}

// pick returns the variables that match, in order. Those that lack the figure come last either way.
func (q variableQuery) pick(variables []procedures.VariableRow) []*procedures.VariableRow {
	keys := make([]sortKey, 0, len(variables))
	var lacking []*procedures.VariableRow
	for i := range variables {
		variable := &variables[i]
		if q.contains != "" && !strings.Contains(strings.ToLower(nameOf(variable)), q.contains) {
			continue
		}
		if key, hasOne := q.keyOf(variable, i); hasOne {
			keys = append(keys, key)
		} else {
			lacking = append(lacking, variable)
		}
	}

	slices.SortFunc(keys, func(a, b sortKey) int {
		if a.figure != b.figure {
			return cmp.Compare(a.figure, b.figure)
		}
		return cmp.Or(strings.Compare(a.name, b.name), a.place-b.place)
	})
	if q.descending {
		slices.Reverse(keys)
	}

	picked := make([]*procedures.VariableRow, 0, len(keys)+len(lacking))
	for _, key := range keys {
		picked = append(picked, &variables[key.place])
	}
	return append(picked, lacking...)
}
