package httpapi

import (
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

func TestVariablesAreSearchedAndSorted(t *testing.T) {
	variables := []procedures.VariableRow{
		{Name: "b", Difference: 3, QValue: new(0.2)},
		{Name: "1000", Difference: -4},
		{Name: "Ab", Difference: 1, QValue: new(0.1)},
		{Number: 900, Difference: 2},
	}
	for query, want := range map[string]string{
		"":                              "b 1000 Ab 900",
		"order=variable":                "900 1000 Ab b",
		"order=difference":              "1000 Ab 900 b",
		"order=q_value":                 "Ab b 1000 900",
		"order=q_value&descending=true": "b Ab 1000 900",
		"contains=+B+&order=difference": "Ab b",
		"contains=00&descending=true":   "900 1000",
		"order=size":                    "refused",
		"offset=-1":                     "refused",
	} {
		got := []string{"refused"}
		if wanted, err := variableQueryOf(httptest.NewRequest(http.MethodGet, "/?"+query, nil)); err == nil {
			got = nil
			for _, variable := range wanted.pick(variables) {
				got = append(got, nameOf(variable))
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q gives %v, want %s", query, got, want)
		}
	}
}

func TestAVolcanoOfManyVariablesHasFewPointsAndKeepsTheOddOne(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	variables := make([]procedures.VariableRow, 500_000)
	for i := range variables {
		variables[i] = procedures.VariableRow{
			Number: i + 1, Status: procedures.VariableDropped, Difference: random.NormFloat64(), PValue: new(random.Float64()),
		}
	}
	variables[len(variables)-1].Difference = 6

	got := volcanoOf(variables)
	hasOddOne := slices.ContainsFunc(got.Points, func(p volcanoPoint) bool { return p.Name == "500000" })
	if len(got.Points) > 5000 || !hasOddOne || got.Counts[procedures.VariableDropped] != len(variables) {
		t.Errorf("%d points stand for %v; the odd one is among them: %t", len(got.Points), got.Counts, hasOddOne)
	}
}
