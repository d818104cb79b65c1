package httpapi

import (
	"cmp"
	"errors"
	"net/http"
	"strconv"
	"strings"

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

// show gives the first of the variables, or of those whose names contain some text.
func (t *tabulator) show(study *Study, r *http.Request) (any, error) {
	const mostRows = 50_000
	query := r.URL.Query()
	limit, err := strconv.Atoi(cmp.Or(query.Get("limit"), "1000"))
	if err != nil || limit < 1 || limit > mostRows {
		return nil, refuse(http.StatusBadRequest, "limit must be from 1 to %d", mostRows)
	}
	found, err := t.find(study, r)
	if err != nil {
		return nil, err
	}

	list := struct {
		Populations [2]string                `json:"populations"`
		Total       int                      `json:"total"`
		Variables   []procedures.VariableRow `json:"variables"`
	}{Populations: found.Populations, Variables: []procedures.VariableRow{}}

	wanted := strings.ToLower(strings.TrimSpace(query.Get("contains")))
	for _, variable := range found.Variables {
		variable.Name = cmp.Or(variable.Name, strconv.Itoa(variable.Number))
		if !strings.Contains(strings.ToLower(variable.Name), wanted) {
			continue
		}
		list.Total++
		if list.Total <= limit {
			list.Variables = append(list.Variables, variable)
		}
	}
	return list, nil
}
