package httpapi

import (
	"math"
	"slices"

	"github.com/suffice-io/suffice/procedures"
)

// volcano is a table's variables as points: each one's difference, and a height.
type volcano struct {
	// Height is p_value if the heights are -log10 of that, and otherwise standard_error.
	Height string         `json:"height"`
	Counts map[string]int `json:"counts"` // of all the variables, by status
	Points []volcanoPoint `json:"points"`
}

type volcanoPoint struct {
	Name       string  `json:"variable"`
	Status     string  `json:"status"`
	Difference float64 `json:"difference"`
	Height     float64 `json:"height"`
}

// The plot is cut into so many cells each way, and each has at most one point of a status. That bounds the
// points however many variables there are, and loses none that stands apart.
const volcanoCells = 100

// volcanoOf takes variables in the table's order, so that the strongest stands for its cell.
func volcanoOf(variables []procedures.VariableRow) *volcano {
	v := &volcano{Height: "standard_error", Counts: map[string]int{}, Points: []volcanoPoint{}}
	if slices.ContainsFunc(variables, func(variable procedures.VariableRow) bool { return variable.PValue != nil }) {
		v.Height = "p_value"
	}

	var widest, highest float64
	for i := range variables {
		v.Counts[variables[i].Status]++
		if height, hasOne := v.heightOf(&variables[i]); hasOne {
			widest = max(widest, math.Abs(variables[i].Difference))
			highest = max(highest, height)
		}
	}

	type cell struct {
		status     string
		across, up int
	}
	taken := map[cell]bool{}
	for i := range variables {
		variable := &variables[i]
		height, hasOne := v.heightOf(variable)
		at := cell{variable.Status, cellOf(variable.Difference, 2*widest), cellOf(height, highest)}
		if !hasOne || taken[at] {
			continue
		}

		taken[at] = true
		v.Points = append(v.Points, volcanoPoint{nameOf(variable), variable.Status, variable.Difference, height})
	}
	return v
}

func (v *volcano) heightOf(variable *procedures.VariableRow) (_ float64, hasOne bool) {
	const leastP = 1e-300 // a smaller one may have been rounded to 0
	figure := figures[v.Height](variable)
	switch {
	case figure == nil:
		return 0, false
	case v.Height == "p_value":
		return math.Abs(math.Log10(max(*figure, leastP))), true
	}
	return *figure, true
}

func cellOf(value, span float64) int {
	if span == 0 {
		return 0
	}
	return int(math.Floor(volcanoCells * value / span))
}
