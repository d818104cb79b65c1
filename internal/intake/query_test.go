package intake

import (
	"math"
	"testing"
)

// queriesOf returns the queries of a model of the variables 10, 20, 30 and 40.
func queriesOf(t *testing.T, columns []int, transforms ...string) *Queries {
	t.Helper()
	settings := Settings{Dimension: 4, Variables: []string{"10", "20", "30", "40"}, Transform: transforms}
	queries, err := NewQueries(settings, columns)
	if err != nil {
		t.Fatal(err)
	}
	return queries
}

func TestAQueryIsPutInTheModelsOrder(t *testing.T) {
	try(t, queriesOf(t, nil).Prepare,
		trial{vector(1, 2, 3, 4), "", "[1 2 3 4]"},
		trial{vector(4, 3, 9, 2, 1), "40 30 other 20 10", "[1 2 3 4]"},
		trial{vector(1, 2, 3), "", "wrong_length: 3 values, want 4"},
		trial{vector(1, 2, 3), "10 20 30", "wrong_names"},
		trial{vector(1, 2, 3, math.Inf(1)), "", "not_finite"},
	)
}

func TestUnderALogarithmAQueryNeedsOnlyTheModelsColumns(t *testing.T) {
	try(t, queriesOf(t, []int{1, 3}, "log2").Prepare,
		trial{vector(-1, 2, 0, 8), "", "[1 3]"},
		trial{vector(8, 2), "40 20", "[1 3]"},
		trial{vector(1, 2, 1, 0), "", "transform"},
		trial{vector(2, 8), "", "wrong_length"},
	)
}

func TestColumnsCountAmongTheVariablesThatARangeKeeps(t *testing.T) {
	queries := queriesOf(t, []int{1}, "range:15:35")

	expect(t, "kept", queries.Kept(), "2")
	try(t, queries.Prepare, trial{vector(1, 2, 3, 4), "", "[3]"})
}

func TestATransformLeavesTheCallersQueryAlone(t *testing.T) {
	query := vector(1, 2, 4, 8)

	try(t, queriesOf(t, nil, "log2").Prepare, trial{query, "", "[0 1 2 3]"})
	expect(t, "the query", query, "[1 2 4 8]")
}

func TestAModelWithAnUnknownTransformTakesNoQueries(t *testing.T) {
	if _, err := NewQueries(Settings{Dimension: 4, Transform: []string{"cube"}}, nil); err == nil {
		t.Error("the transform was accepted")
	}
}
