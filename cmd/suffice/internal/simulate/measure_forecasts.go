package simulate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Forecasts is what became of the forecasts in some runs' first plans. A run whose first plan was final has none.
type Forecasts struct {
	Runs int `json:"runs"`
	// Held is how many ended with every population's count within its range.
	Held int `json:"held"`

	// These have a value for each population of each run.
	widths []float64 // the high end over the low
	misses []float64 // the gap between the total and the count, over the count
}

func forecastsOf(trials []trial) *Forecasts {
	f := new(Forecasts)
	for _, t := range trials {
		if t.plans.first == nil || t.plans.first.Final {
			continue
		}

		held := true
		for _, demand := range t.plans.first.Populations {
			forecast, count := demand.Forecast, t.result.Counts[demand.Name]
			held = held && forecast.Low <= count && count <= forecast.High
			f.widths = append(f.widths, float64(forecast.High)/float64(forecast.Low))
			f.misses = append(f.misses, math.Abs(float64(forecast.Total)/float64(count)-1))
		}

		f.Runs++
		if held {
			f.Held++
		}
	}
	return f
}

// pooled puts the forecasts of some reports together.
func pooled(reports []Report) *Forecasts {
	all := new(Forecasts)
	for _, r := range reports {
		all.Runs += r.Forecasts.Runs
		all.Held += r.Forecasts.Held
		all.widths = append(all.widths, r.Forecasts.widths...)
		all.misses = append(all.misses, r.Forecasts.misses...)
	}
	return all
}

// share returns that of the runs in which the range held.
func (f *Forecasts) share() float64 { return float64(f.Held) / float64(f.Runs) }

func medianOf(values []float64) float64 {
	return stat.Quantile(0.5, stat.Empirical, slices.Sorted(slices.Values(values)), nil)
}
