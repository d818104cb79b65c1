package report

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// finding is one of a result's fields, and what it means.
type finding struct{ key, meaning string }

var singleFindings = []finding{
	{"verdict", "Verdict"},
	{"statistic", "Test statistic"},
	{"threshold", "Its threshold"},
	{"p_value", "p-value"},
	{"estimate", "Estimated sum of squared covariances"},
	{"distance", "Estimated squared distance from the reference"},
	{"distance_star", "Distance between the classes, in mean and spread"},
	{"delta", "Delta"},
	{"pairs", "Pairs"},
	{"inner_sq", "Least squared distance of the truth from the centre"},
	{"outer_sq", "Greatest squared distance of the truth from the centre"},
	{"unsure_share", "Share of unsure answers to expect"},
	{"stopped_by", "Why the run stopped"},
	{"penalty", "The ridge's penalty"},
	{"affordable_delta", "Delta that the budget would buy"},
	{"affordable_effect", "Effect that the budget would buy"},
	{"affordable_monitor", "Good queries between false alarms"},
}

var ratesByClass = []finding{
	{"predicted_error", "predicted error"},
	{"leave_one_out_error", "left-out error"},
	{"reached_error", "error reached"},
	{"affordable_alpha", "error that the budget would buy"},
	{"unknown_rate", "called unknown, at most"},
}

func (s *subject) findings() (blocks []block) {
	singles := &table{Head: []string{"finding", "field", "value"}, Texts: 2}
	for _, f := range singleFindings {
		switch value := s.Result.Findings[f.key].(type) {
		case float64:
			singles.Rows = append(singles.Rows, []string{f.meaning, f.key, limits.Figure(value)})
		case string:
			singles.Rows = append(singles.Rows, []string{f.meaning, f.key, value})
		}
	}
	if singles.Rows != nil {
		blocks = append(blocks, block{Table: singles})
	}

	if rates := s.rates(); len(rates.Head) > 1 {
		blocks = append(blocks, block{Table: rates})
	}
	if s.Result.Findings["predicted_error"] != nil && !s.isCalibrated() {
		blocks = append(blocks, block{Small: "The predicted errors rest on the published method's assumptions, " +
			"and real errors are often far larger."})
	}
	return slices.Concat(blocks, s.resultPictures(), s.stretches())
}

// findingAs reads a finding, whose type depends on whether the result has been through JSON.
func findingAs[T any](result *procedures.Result, key string) (value T) {
	text, _ := json.Marshal(result.Findings[key]) // a result's numbers are finite
	_ = json.Unmarshal(text, &value)              // one of another shape is left out
	return value
}

func (s *subject) rates() *table {
	rates := &table{Head: []string{"class"}, Texts: 1}
	for _, name := range s.populationNames() {
		rates.Rows = append(rates.Rows, []string{name})
	}

	for _, f := range ratesByClass {
		byClass := findingAs[map[string]float64](s.Result, f.key)
		if byClass == nil {
			continue
		}
		rates.Head = append(rates.Head, f.meaning)
		for i, row := range rates.Rows {
			rates.Rows[i] = append(row, rate(byClass[row[0]]))
		}
	}
	return rates
}

// rate writes an estimate, which is not precise enough for the digits of a tiny one to matter.
func rate(share float64) string {
	if share > 0 && share < 0.001 {
		return "under 0.1%"
	}
	return percent(share)
}

// stretches says where a lot's mean is off. One that conforms is off mostly by chance.
func (s *subject) stretches() []block {
	lot, isLot := s.Result.Lot()
	if !isLot || s.conforms() {
		return nil
	}

	where := &table{Head: []string{"where the lot's mean is off", "it is", "share of the difference"}, Texts: 2}
	for _, stretch := range lot.Stretches {
		span := variableName(stretch.FirstName, stretch.First)
		if stretch.Last != stretch.First {
			span += " to " + variableName(stretch.LastName, stretch.Last)
		}
		direction := "lower"
		if stretch.Higher {
			direction = "higher"
		}
		where.Rows = append(where.Rows, []string{span, direction, percent(stretch.Share)})
	}
	return []block{{Table: where}}
}

func variableName(name string, number int) string {
	return cmp.Or(brief(name), "#"+strconv.Itoa(number))
}

func (s *subject) strongest() []block {
	const most = 40
	variables := s.Variables
	intro := "The picked come first, then any undecided, and then the dropped. The command suffice table gives them all."
	if s.File != nil {
		intro = "The picked come first, then any undecided, and then the dropped. The flag --table of analyze gives them all."
	}
	if variables == nil {
		variables = s.picks()
		intro = "Without the observations, only the picks are known. The largest differences come first."
	}
	if len(variables) == 0 {
		return nil
	}

	names := s.populationNames()
	shown := variables[:min(len(variables), most)]
	return []block{
		text("These are %d of %s. %s A difference is the mean of %s less that of %s, after any transform.",
			len(shown), limits.Count(len(variables)), intro, names[0], names[1]),
		{Table: variableTable(shown)},
	}
}

// picks returns as much of the table of variables as the result has.
func (s *subject) picks() (picks []procedures.VariableRow) {
	selection, _ := s.Result.Selection()
	for k, number := range selection.Selected[:min(len(selection.Selected), len(selection.Differences))] {
		pick := procedures.VariableRow{Number: number, Status: procedures.VariablePicked, Difference: selection.Differences[k]}
		if selection.SelectedNames != nil {
			pick.Name = selection.SelectedNames[k]
		}
		if selection.StandardErrors != nil {
			pick.StandardError = &selection.StandardErrors[k]
		}
		picks = append(picks, pick)
	}

	slices.SortStableFunc(picks, func(a, b procedures.VariableRow) int {
		return cmp.Compare(math.Abs(b.Difference), math.Abs(a.Difference))
	})
	return picks
}

// variableTable leaves out the columns that would be empty.
func variableTable(variables []procedures.VariableRow) *table {
	orEmpty := func(figure *float64) string {
		if figure == nil {
			return ""
		}
		return limits.Figure(*figure)
	}

	t := &table{Texts: 2}
	t.Head = []string{"variable", "status", "difference", "standard error", "p-value", "q-value", "rests on"}
	for _, v := range variables {
		counts := ""
		if v.Counts[0] > 0 {
			counts = fmt.Sprintf("%s and %s", limits.Count(v.Counts[0]), limits.Count(v.Counts[1]))
		}
		t.Rows = append(t.Rows, []string{
			variableName(v.Name, v.Number), v.Status, limits.Figure(v.Difference),
			orEmpty(v.StandardError), orEmpty(v.PValue), orEmpty(v.QValue), counts,
		})
	}
	return t.withoutEmptyColumns()
}

func (t *table) withoutEmptyColumns() *table {
	for column := len(t.Head) - 1; column >= 0; column-- {
		if slices.ContainsFunc(t.Rows, func(row []string) bool { return row[column] != "" }) {
			continue
		}
		t.Head = slices.Delete(t.Head, column, column+1)
		for i, row := range t.Rows {
			t.Rows[i] = slices.Delete(row, column, column+1)
		}
	}
	return t
}
