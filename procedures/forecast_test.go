package procedures_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

const screening = `"procedure": "variable-selection", "method": "calibrated", `

// forecasting are settings whose runs, on shifted(seed, 0.5), have plans that are not final.
var forecasting = map[string]string{
	"mean test":  `"procedure": "mean-test", "method": "calibrated", "delta": 0.8`,
	"early stop": `"procedure": "mean-test", "method": "calibrated", "delta": 0.9, "stop_early": true`,
	"covariance": `"procedure": "covariance-test", "method": "calibrated", "delta": 6`,
	"region":     `"procedure": "confidence-region", "method": "calibrated", "delta": 0.8, ` + contrast,
	"ball":       `"procedure": "confidence-ball", "method": "calibrated", "delta": 2, ` + contrast,
	"selection":  screening + `"delta": 0.5`,
	"uneven":     screening + `"delta": 0.5, "populations": [{"name": "A", "pilot": 6}, {"name": "B", "pilot": 25}]`,
	"classifier": `"procedure": "distance-classifier", "method": "calibrated"`,
	"unsure":     `"procedure": "distance-classifier", "method": "calibrated", "unsure": 0.1`,
	"conformity": `"procedure": "conformity", "populations": [{"name": "A"}]`,
}

const contrast = `"populations": [{"name": "A", "weight": 1}, {"name": "B", "weight": -1}]`

func plansOf(events []procedures.Event) (plans []*procedures.Plan) {
	for _, event := range events {
		if event.Plan != nil {
			plans = append(plans, event.Plan)
		}
	}
	return plans
}

func TestEveryPlanThatIsNotFinalHasAForecastWithinItsBudget(t *testing.T) {
	for name, settings := range forecasting {
		for _, budget := range []string{"45", "120"} {
			run, events := finish(t, settings+`, "max_observations": `+budget, shifted(1, 0.5))
			plans := plansOf(events)
			if plans[0].Final {
				t.Errorf("%s, with a budget of %s: the first plan is final", name, budget)
			}

			for _, plan := range plans {
				for _, demand := range plan.Populations {
					f := demand.Forecast
					isInOrder := slices.IsSorted([]int{demand.Required, f.Low, f.Total, f.High, run.MaxObservations})
					if isInOrder == plan.Final || (plan.Final && f != procedures.Forecast{}) {
						t.Errorf("%s, with a budget of %s: final is %v, with %+v", name, budget, plan.Final, demand)
					}
				}
			}
			if text, _ := json.Marshal(run.Progress()); strings.Contains(string(text), "forecast") {
				t.Errorf("%s: a finished run still has a forecast: %s", name, text)
			}
		}
	}
}

func TestAForecastSaysWhenTheBudgetWillRunOut(t *testing.T) {
	for _, c := range []struct {
		settings string
		shift    float64
		want     bool
	}{
		{forecasting["selection"] + `, "max_observations": 40`, 0.5, true},
		{forecasting["selection"], 0.5, false},
		{forecasting["mean test"] + `, "max_observations": 40`, 0, true},
		{forecasting["mean test"], 0, false},
		{forecasting["classifier"] + `, "max_observations": 60`, 0, true},
		{forecasting["classifier"] + `, "max_observations": 60`, 3, false},
	} {
		run, events := finish(t, c.settings, shifted(1, c.shift))
		forecast := plansOf(events)[0].Populations[0].Forecast
		isSpent := run.Result().Counts["A"] == run.MaxObservations
		if forecast.OverBudget != c.want || isSpent != c.want {
			t.Errorf("%s: got %+v, and then %v", c.settings, forecast, run.Result().Counts)
		}
	}
}

func TestATallyHasItsPlansForecastUntilTheRunEnds(t *testing.T) {
	run := start(t, study(t, "{"+ab+", "+forecasting["selection"]+"}"))
	measure := shifted(1, 0.5)
	for n := 0; run.Plan() == nil; n++ {
		feed(t, run, []procedures.Observation{{Population: "A", Values: measure("A", n)}, {Population: "B", Values: measure("B", n)}})
	}

	planned, tallied := run.Plan().Populations[0].Forecast, run.Progress().Populations[0].Forecast
	if planned.Total == 0 || tallied != planned {
		t.Errorf("the plan has %+v, and the tally %+v", planned, tallied)
	}

	run.Expire()
	if left := run.Progress().Populations[0].Forecast; left != (procedures.Forecast{}) {
		t.Errorf("an expired run has %+v", left)
	}
}

func BenchmarkFirstPlan(b *testing.B) {
	random := seeded(1)
	var pilot []procedures.Observation
	for range 19 {
		pilot = append(pilot, procedures.Observation{Population: "A", Values: noise(random, 1000)})
		pilot = append(pilot, procedures.Observation{Population: "B", Values: noise(random, 1000)})
	}

	for _, name := range []string{"mean test", "selection", "classifier", "unsure"} {
		b.Run(name, func(b *testing.B) {
			s := study(b, "{"+ab+", "+forecasting[name]+"}")
			for b.Loop() {
				run, err := procedures.NewRun(s, "default")
				for n := 0; err == nil && run.Plan() == nil; n++ {
					_, _, err = run.Observe(pilot[n])
				}
				if err != nil || run.Plan().Final {
					b.Fatal("there is no plan that looks again: ", err)
				}
			}
		})
	}
}
