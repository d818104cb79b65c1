package procedures_test

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

func study(t testing.TB, text string) (s procedures.Study) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &s); err != nil {
		t.Fatal(err)
	}
	return s
}

// analyze feeds a table to a new run until it ends, and returns the events.
func analyze(t *testing.T, s procedures.Study, table *datafile.Table) (events []procedures.Event) {
	t.Helper()
	run, err := procedures.NewRun(s, "default")
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range table.Rows {
		if run.Wants(row.Population) && run.Progress().Outcome == "" {
			_, caused, err := run.Observe(procedures.Observation{Population: row.Population, ID: row.ID, Values: row.Values, Names: table.Variables})
			if err != nil {
				t.Fatal(err)
			}
			events = append(events, caused...)
		}
	}
	return events
}

func labels(t *testing.T, model *procedures.Model, table *datafile.Table) (labels []string) {
	scorer, err := procedures.NewScorer(model)
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range table.Rows {
		answer, err := scorer.Score(row.Values, table.Variables)
		if err != nil {
			t.Fatal(err)
		}
		labels = append(labels, answer.Label)
	}
	return labels
}

func TestReferenceCases(t *testing.T) {
	for _, c := range realdata.Golden(t).Cases {
		s := study(t, string(c.Study))
		t.Run(s.Name, func(t *testing.T) {
			table := realdata.Load(t, strings.TrimSuffix(c.Data, ".csv.gz"))
			events := analyze(t, s, table)
			var predicted []string
			if last := events[len(events)-1]; last.Result != nil && last.Result.Model != nil {
				predicted = labels(t, last.Result.Model, table)
			}
			c.Check(t, events, predicted)
		})
	}
}

func planned(events []procedures.Event, field func(procedures.Demand) any) string {
	var parts []string
	for _, demand := range events[0].Plan.Populations {
		if parts = append(parts, fmt.Sprint(field(demand))); strings.Contains(parts[len(parts)-1], ".") {
			parts[len(parts)-1] = fmt.Sprintf("%.3g", field(demand))
		}
	}
	return strings.Join(parts, " ")
}

func required(d procedures.Demand) any { return d.Required }

func expect(t *testing.T, what string, got any, want string) {
	t.Helper()
	if fmt.Sprint(got) != want {
		t.Errorf("%s: got %v, want %s", what, got, want)
	}
}

// The figures of the tests below are those printed in the papers.

func TestWorkedExampleOfTheGeometricClassifier(t *testing.T) { // [A] §4.4
	table := realdata.Load(t, "chiaretti")
	for rule, want := range map[string]string{"": "74/78 18/18", "diagonal-linear": "64/78 18/18", "diagonal-quadratic": "67/78 18/18"} {
		s := study(t, `{"procedure": "geometric-classifier", "alpha": 0.05, "beta": 0.05, "delta": 800,
			"populations": [{"name": "B", "sigma_floor": 700}, {"name": "T", "sigma_floor": 550}]}`)
		s.Rule = rule
		events := analyze(t, s, table)
		result := events[3].Result
		expect(t, "pilot", planned(events, func(d procedures.Demand) any { return d.Pilot }), "12 12")
		expect(t, "√t", planned(events, func(d procedures.Demand) any { return math.Sqrt(d.TraceSq) }), "718 571")
		expect(t, "N", planned(events, required), "17 15")
		expect(t, "Δ̂*", math.Round(result.Findings["distance_star"].(float64)), "1564")
		seen, right := map[string]int{}, map[string]int{}
		for j, label := range labels(t, result.Model, table) {
			class := table.Rows[j].Population
			if seen[class]++; seen[class] > result.Counts[class] && label == class {
				right[class]++
			}
		}
		expect(t, "right with rule "+rule, fmt.Sprintf("%d/%d %d/%d", right["B"], seen["B"]-17, right["T"], seen["T"]-15), want)
	}
}

func TestWorkedExampleOfSelection(t *testing.T) { // [A] §5.4
	table := realdata.Load(t, "chiaretti")
	events := analyze(t, study(t, `{"procedure": "variable-selection", "delta": 6.25, "pilot": 15, "xi": 0.4, "epsilon": 0.4,
		"populations": [{"name": "B"}, {"name": "T"}]}`), table)
	findings := events[3].Result.Findings
	selected := findings["selected"].([]int)
	expect(t, "candidates", len(events[0].Plan.Candidates), "35")
	expect(t, "more observations", planned(events, func(d procedures.Demand) any { return d.Required - d.Pilot }), "18 12")
	expect(t, "selected", len(selected), "24")
	expect(t, "first name", findings["selected_names"].([]string)[0], table.Variables[selected[0]-1])

	// The regression gives +1 at the first mean and -1 at the second.
	regression := findings["regression"].(map[string]any)
	for class, want := range map[string]float64{"B": 1, "T": -1} {
		fitted, rows := regression["intercept"].(float64), table.ByPopulation()[class][:events[3].Result.Counts[class]]
		for _, row := range rows {
			for k, c := range regression["coefficients"].([]float64) {
				fitted += c * row[selected[k]-1] / float64(len(rows))
			}
		}
		if math.Abs(fitted-want) > 1e-9 {
			t.Errorf("the fitted response at the mean of %s is %v, want %v", class, fitted, want)
		}
	}
	expect(t, "penalty 4·33·27/60·2.5", math.Round(regression["penalty"].(float64)*10), "1485")
	if got := labels(t, events[3].Result.Model, table); got[0] != "B" || slices.Index(got, "T") < 90 {
		t.Errorf("the regression's labels are %v", got)
	}
}

func TestWorkedExampleOfTheElasticClassifier(t *testing.T) { // [R] §6
	table := realdata.Load(t, "alon")
	for alpha, want := range map[float64]string{0.1: "71 72", 0.2: "31 31"} {
		s := study(t, `{"procedure": "geometric-classifier", "delta": "auto", "populations": [{"name": "n"}, {"name": "t"}]}`)
		s.Alpha = alpha
		events := analyze(t, s, table)
		expect(t, "δ", planned(events, func(d procedures.Demand) any { return d.Delta }), "4.45e+07 4.45e+07")
		expect(t, "N", planned(events, required), want)
	}
}

func TestWorkedExampleOfThreeClasses(t *testing.T) { // [B] §5
	events := analyze(t, study(t, `{"procedure": "distance-classifier", "delta": "auto",
		"populations": [{"name": "ALL", "alpha": 0.1}, {"name": "MLL", "alpha": 0.2}, {"name": "AML", "alpha": 0.05}]}`), realdata.Load(t, "armstrong"))
	expect(t, "W", planned(events, func(d procedures.Demand) any { return d.TraceSq }), "2.59e+19 2.16e+19 2.51e+19")
	expect(t, "δ", planned(events, func(d procedures.Demand) any { return d.Delta }), "5.96e+09 5.96e+09 7.81e+09")
	expect(t, "N", planned(events, required), "20 16 12")
}
