// Package simulate drives the real controller on populations whose truth is known, to find what a
// study costs and delivers.
package simulate

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/procedures"
)

// Settings say how much to simulate. A report depends on the seed, not on the number of cores.
type Settings struct {
	Runs int
	Seed uint64
	// Progress, if set, is called from any goroutine after each run.
	Progress func(what string, done, total int)
}

// Experiment is a study in one state of the world.
type Experiment struct {
	Name        string
	Study       procedures.Study
	populations []population
	// null says that a test's hypothesis is true.
	null bool
	// planted lists the variables, from 0, whose means were made to differ. It is nil if none were.
	planted []int
	// oracle is the smallest fixed sample that would do, if that has been worked out.
	oracle float64
	// together gives every population the same random numbers, so that they draw the same pairs or share one deal.
	together bool
	// rival, if set, measures another method on the same draws.
	rival func(*trial, []stream)
	// play, if set, makes and measures each run by itself, and there are no populations.
	play func(*rand.Rand) (trial, error)
	// ofForecasts has the report keep what became of each run's first forecast.
	ofForecasts bool
}

// Report is what the runs of an experiment came to.
type Report struct {
	Name     string             `json:"name"`
	Runs     int                `json:"runs"`
	Outcomes map[string]float64 `json:"outcomes"` // shares of the runs
	Warnings map[string]float64 `json:"warnings"` // shares of the runs, by code, and "any"
	Sizes    []Size             `json:"sizes"`
	Total    Size               `json:"total"`
	Unit     string             `json:"unit,omitempty"` // of the sizes; see [procedures.UnitGroups]
	Rates    []Rate             `json:"rates"`
	// Oracle is the smallest fixed total with the same size and power, were the covariances known.
	Oracle float64 `json:"oracle_total,omitempty"`
	// Splits are the rows of each complete run on held-out rows.
	Splits []Split `json:"-"`
	// Forecasts is set in the survey's table of them.
	Forecasts *Forecasts `json:"forecasts,omitempty"`
}

// Estimate is a mean over runs, with its standard error.
type Estimate struct {
	Mean float64 `json:"mean"`
	SE   float64 `json:"se"`
}

// Size is the distribution of a population's sample size. A run that is over budget counts as
// the size that its plan asked for.
type Size struct {
	Population string `json:"population,omitempty"`
	Estimate
	P5     float64   `json:"p5"`
	Median float64   `json:"median"`
	P95    float64   `json:"p95"`
	All    []float64 `json:"-"`
}

// Rate is something measured on the runs that ended complete.
type Rate struct {
	Name string `json:"name"`
	Estimate
	AtMost  float64 `json:"at_most,omitempty"` // the promise, if there is one
	AtLeast float64 `json:"at_least,omitempty"`
}

// Kept reports whether the promise holds to within three standard errors. AtMost is first multiplied by slack.
func (r Rate) Kept(slack float64) bool {
	highEnough := r.Mean+3*r.SE >= r.AtLeast
	lowEnough := r.AtMost == 0 || r.Mean-3*r.SE <= slack*r.AtMost
	return highEnough && lowEnough
}

// Rate returns the rate of that name, or a zero one.
func (r Report) Rate(name string) Rate {
	if i := slices.IndexFunc(r.Rates, func(rate Rate) bool { return rate.Name == name }); i >= 0 {
		return r.Rates[i]
	}
	return Rate{}
}

// trial is one run.
type trial struct {
	plans  plans
	result *procedures.Result
	rates  []Rate
	split  *Split
}

// plans are a run's first and last. Both are nil if it had none.
type plans struct{ first, last *procedures.Plan }

// Run simulates the experiment on every core.
func (x Experiment) Run(ctx context.Context, s Settings) (Report, error) {
	resolved, err := x.Study.Resolved()
	if err != nil {
		return Report{}, err
	}

	trials := make([]trial, s.Runs)
	var next, done atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for range runtime.GOMAXPROCS(0) {
		group.Go(func() (err error) {
			for i := next.Add(1) - 1; i < int64(s.Runs) && err == nil; i = next.Add(1) - 1 {
				trials[i], err = x.try(resolved, s.Seed, uint64(i))
				err = cmp.Or(err, ctx.Err())
				if s.Progress != nil {
					s.Progress(x.Name, int(done.Add(1)), s.Runs)
				}
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return Report{}, err
	}
	return x.report(trials), nil
}

// try makes one run, measuring each population for as long as the controller asks.
func (x Experiment) try(resolved procedures.Study, seed, index uint64) (t trial, err error) {
	if x.play != nil {
		return x.play(rand.New(rand.NewPCG(seed, index)))
	}

	streams := x.open(seed, index)
	t.plans, t.result, err = drive(x.Study, streams)
	if err != nil {
		return t, err
	}

	t.result.Warnings = slices.DeleteFunc(t.result.Warnings, isOfCopies)

	if t.result.Outcome == procedures.Complete && !x.ofForecasts {
		err = x.measure(&t, resolved, streams)
	}
	if err == nil && t.result.Model != nil && t.result.Model.Monitor != nil {
		err = x.measureMonitor(&t, resolved, streams)
	}
	if x.rival != nil {
		x.rival(&t, x.open(seed, index))
	}

	// Every trial is kept until the report is made, which needs neither of these.
	t.result.Model = nil
	t.result.Findings = nil
	if !x.ofForecasts {
		t.plans.first = nil // a selection's lists most of the variables
	}
	return t, err
}

// isOfCopies picks the warning that is left out, since rows that are drawn with replacement are copies by design.
func isOfCopies(warning procedures.Warning) bool {
	return warning.Code == procedures.WarningEqualValues
}

// open returns the streams of one run.
func (x Experiment) open(seed, index uint64) []stream {
	streams := make([]stream, len(x.populations))
	for i, p := range x.populations {
		sequence := index << 16
		if !x.together {
			sequence |= uint64(i)
		}
		streams[i] = p.open(rand.New(rand.NewPCG(seed, sequence)))
		if x.Study.Groups != "" {
			streams[i] = streams[i].named(x.Study, i)
		}
	}
	return streams
}

// drive feeds a new run from the streams until it ends, and returns its plans and its result.
func drive(study procedures.Study, streams []stream) (made plans, _ *procedures.Result, _ error) {
	run, err := procedures.NewRun(study, "simulated")
	for err == nil {
		for i, tally := range run.Progress().Populations {
			for n := tally.Collected; n < max(tally.Required, 1) && err == nil; n++ {
				scan := procedures.Observation{Population: tally.Name, Values: streams[i].next()}
				if streams[i].group != nil {
					scan.Group = streams[i].group()
				}

				var events []procedures.Event
				_, events, err = run.Observe(scan)
				for _, event := range events {
					made = plans{first: cmp.Or(made.first, event.Plan), last: cmp.Or(event.Plan, made.last)}
					if event.Result != nil {
						return made, event.Result, nil
					}
				}
			}
		}
	}
	return plans{}, nil, err
}

func estimate(values []float64) Estimate {
	if len(values) < 2 {
		return Estimate{Mean: values[0]}
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	return Estimate{mean, deviation / math.Sqrt(float64(len(values)))}
}

func distribution(name string, sizes []float64) Size {
	size := Size{Population: name, Estimate: estimate(sizes), All: sizes}
	slices.Sort(sizes)
	size.P5 = stat.Quantile(0.05, stat.Empirical, sizes, nil)
	size.Median = stat.Quantile(0.5, stat.Empirical, sizes, nil)
	size.P95 = stat.Quantile(0.95, stat.Empirical, sizes, nil)
	return size
}

func (x Experiment) report(trials []trial) Report {
	r := Report{Name: x.Name, Runs: len(trials), Oracle: x.oracle, Unit: trials[0].result.Unit}
	r.Sizes, r.Total = x.sizes(trials)
	r.Outcomes, r.Warnings = sharesOf(trials)
	r.Rates = meanRates(trials)
	if x.ofForecasts {
		r.Forecasts = forecastsOf(trials)
	}
	for _, t := range trials {
		if t.split != nil {
			r.Splits = append(r.Splits, *t.split)
		}
	}
	return r
}

// sizes returns the distribution of each population's sample size, and of their sum.
func (x Experiment) sizes(trials []trial) (each []Size, total Size) {
	totals := make([]float64, len(trials))
	for i, population := range x.Study.Populations {
		sizes := make([]float64, len(trials))
		for k, t := range trials {
			sizes[k] = float64(t.result.Counts[population.Name])
			if t.result.Outcome == procedures.OverBudget && t.plans.last != nil {
				sizes[k] = float64(t.plans.last.Populations[i].Required)
			}
			totals[k] += sizes[k]
		}
		each = append(each, distribution(population.Name, sizes))
	}
	return each, distribution("", totals)
}

// sharesOf returns the share of the trials that had each outcome, and each warning.
func sharesOf(trials []trial) (outcomes, warnings map[string]float64) {
	outcomes = map[string]float64{}
	warnings = map[string]float64{}
	for _, t := range trials {
		outcomes[string(t.result.Outcome)]++
		warnings["any"] += indicator(len(t.result.Warnings) > 0)
		for _, warning := range t.result.Warnings {
			warnings[warning.Code]++
		}
	}

	for _, shares := range []map[string]float64{outcomes, warnings} {
		for key := range shares {
			shares[key] /= float64(len(trials))
		}
	}
	return outcomes, warnings
}

// meanRates averages each rate over the trials that measured it. The rates are in the order in which they first came.
func meanRates(trials []trial) []Rate {
	rates := []Rate{}
	measured := map[string][]float64{}
	for _, t := range trials {
		for _, rate := range t.rates {
			if measured[rate.Name] == nil {
				rates = append(rates, rate)
			}
			measured[rate.Name] = append(measured[rate.Name], rate.Mean)
		}
	}

	for i, rate := range rates {
		rates[i].Estimate = estimate(measured[rate.Name])
	}
	return rates
}
