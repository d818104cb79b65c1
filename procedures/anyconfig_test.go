package procedures_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/suffice-io/suffice/procedures"
)

// anyStudy draws a study that is accepted. It tries every key on every procedure, over the whole
// of the key's range, and keeps the changes that pass the check.
func anyStudy(t *rapid.T) procedures.Study {
	info := rapid.SampledFrom(procedures.List()).Draw(t, "procedure")
	s := procedures.Study{Procedure: info.Name, Delta: 1, Populations: []procedures.Population{{Name: "A"}, {Name: "B"}}}
	if info.Kind == procedures.TestOfCorrelation {
		s = procedures.Study{Procedure: info.Name, Size: 4, Response: procedures.Variable{Number: 1}, Populations: s.Populations[:1]}
	}
	if info.Kind == procedures.OneClass || info.Kind == procedures.Release {
		s = procedures.Study{Procedure: info.Name, Populations: s.Populations[:1]}
	}
	number := func(values ...float64) float64 { return rapid.SampledFrom(values).Draw(t, "number") }
	rate := func() float64 { return number(0.05, 0.1, 0.2, 0.33, 0.35, 0.4, 0.4999, 1e-3, 1e-12) }
	positive := func() float64 { return number(1, 0.1, 10, 1e3, 1e-3, 1e-30, 1e30, 1e-150, 1e150) }
	word := func(words ...string) string { return rapid.SampledFrom(words).Draw(t, "word") }
	count := func(counts ...int) int { return rapid.SampledFrom(counts).Draw(t, "count") }
	everyPopulation := func(change func(p *procedures.Population)) {
		for i := range s.Populations {
			change(&s.Populations[i])
		}
	}
	for _, change := range []func(){
		func() { s.Method = procedures.Calibrated },
		func() { s.Variant = word("modified", "chebyshev") },
		func() {
			s.Variant = word("fixed", "fixed-inclusive")
			everyPopulation(func(p *procedures.Population) { p.MaxVariance = positive() })
		},
		func() { s.Populations = append(s.Populations, procedures.Population{Name: "C"}) },
		func() { s.Populations = s.Populations[:1] },
		func() { s.Rule = word("diagonal-linear", "diagonal-quadratic") },
		func() { s.Alpha = rate() },
		func() { s.Beta = rate() },
		func() { s.DeltaAlpha = rate() },
		func() { s.Delta = procedures.Delta(positive()) },
		func() { s.Delta = procedures.Auto },
		func() { s.Delta, s.Effect = 0, number(0.5, 1e-6, 1e6) },
		func() { s.StopEarly = true },
		func() { s.Unsure = number(0.1, 1e-9, 0.999) },
		func() { s.Monitor = count(500, 10, 1_000_000_000) },
		func() { s.Control = word("fdr", "fwer") },
		func() { s.Xi, s.Epsilon = number(1e-9, 1), number(1e-9, 1) },
		func() { s.Zeta = number(1e-9, 1) },
		func() { everyPopulation(func(p *procedures.Population) { p.SigmaFloor = positive() }) },
		func() { s.Pilot = count(4, 5, 7, 30) },
		func() { s.Size = count(5, 6, 30) },
		func() { everyPopulation(func(p *procedures.Population) { p.Pilot = count(0, 4, 13) }) },
		func() { everyPopulation(func(p *procedures.Population) { p.Alpha = rate() }) },
		func() { everyPopulation(func(p *procedures.Population) { p.Delta = procedures.Delta(positive()) }) },
		func() { everyPopulation(func(p *procedures.Population) { p.Weight = number(1, -1, 1e-9, -1e9) }) },
		func() { everyPopulation(func(p *procedures.Population) { p.Average = count(1, 2, 3) }) },
		func() {
			s.Transform = procedures.Transforms{word("cpm", "log2", "log2p1", "snv", "savgol:3:1:1", "range:1:2")}
		},
		func() { s.Groups, s.GroupSize = word(procedures.Nested, procedures.Paired), count(0, 1, 2, 3) },
		func() { s.MaxObservations = count(40, 60) },
		func() { s.MaxObservations = count(1, 3, 4, 5, 10, 11, 20, 1_000_000_000) },
	} {
		before := s
		before.Populations = slices.Clone(s.Populations)
		if rapid.Bool().Draw(t, "change") {
			change()
		}
		if _, err := s.Resolved(); err != nil {
			s = before
		}
	}
	return s
}

// shapes turn a vector of noise into observation n of ordinary or degenerate data.
var shapes = map[string]func(x []float64, n int, random *rand.Rand){
	"normal":     func([]float64, int, *rand.Rand) {},
	"shifted":    func(x []float64, _ int, _ *rand.Rand) { floats.AddConst(6, x) },
	"spiked":     func(x []float64, _ int, random *rand.Rand) { floats.AddConst(30*random.NormFloat64(), x) },
	"constant":   func(x []float64, _ int, _ *rand.Rand) { clear(x) },
	"ramp":       func(x []float64, n int, _ *rand.Rand) { copy(x, slices.Repeat([]float64{float64(n)}, len(x))) },
	"copies":     func(x []float64, n int, _ *rand.Rand) { copy(x, noise(seeded(uint64(n%2)), len(x))) },
	"one varies": func(x []float64, _ int, _ *rand.Rand) { clear(x[1:]) },
	"stuck after its pilot": func(x []float64, n int, _ *rand.Rand) {
		if n >= 4 {
			clear(x)
		}
	},
	"one enormous": func(x []float64, n int, _ *rand.Rand) {
		if n == 2 {
			floats.Scale(1e50, x)
		}
	},
	"enormous later": func(x []float64, n int, _ *rand.Rand) {
		if n == 12 {
			floats.Scale(1e50, x)
		}
	},
	"sparse counts": func(x []float64, _ int, _ *rand.Rand) {
		for v := range x {
			x[v] = max(0, math.Round(x[v]-1))
		}
	},
	"lognormal": func(x []float64, _ int, _ *rand.Rand) {
		for v := range x {
			x[v] = math.Exp(3 * x[v])
		}
	},
}

// mostScans is how many scans of each population a drawn run is offered.
const mostScans = 200

func TestAnyAcceptedStudyEndsSoundlyOnAnyData(t *testing.T) {
	var names []string
	for name := range shapes {
		names = append(names, name)
	}
	slices.Sort(names)
	rapid.Check(t, func(rt *rapid.T) {
		for range 30 {
			s := anyStudy(rt)
			p := rapid.SampledFrom([]int{12, 1, 2, 3, 40}).Draw(rt, "p")
			first, rest := rapid.SampledFrom(names).Draw(rt, "first shape"), rapid.SampledFrom(names).Draw(rt, "other shapes")
			if rapid.Bool().Draw(rt, "alike") {
				rest = first
			}
			scale := rapid.SampledFrom([]float64{1, 1, 1, 1e58, 1e-58, 1e-200}).Draw(rt, "scale")
			random := seeded(rapid.Uint64().Draw(rt, "seed"))
			measure := func(population string, n int) []float64 {
				x := noise(random, p)
				if population == "A" {
					shapes[first](x, n, random)
				} else {
					shapes[rest](x, n, random)
				}
				floats.Scale(scale, x)
				return x
			}
			ended := make(chan error, 1)
			go func() { ended <- soundness(s, measure) }()
			var err error
			select {
			case err = <-ended:
			case <-time.After(2 * time.Minute):
				err = fmt.Errorf("it hangs")
			}
			if err != nil {
				text, _ := json.Marshal(s)
				rt.Fatalf("%s on %d variables, %s and %s, times %g: %v", text, p, first, rest, scale, err)
			}
		}
	})
}

var unsound = regexp.MustCompile(`NaN|Inf\b|%!|distance is (about )?-|between -`)

// soundness makes a run, and says what is wrong with its events.
func soundness(s procedures.Study, measure source) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	resolved, _ := s.Resolved()
	if s.Procedure == procedures.LotRelease {
		resolved.Reference = anyReference(measure)
	}
	run, err := procedures.NewRun(resolved, "default")
	if err != nil {
		return err
	}
	var events []procedures.Event
	rejected := false
	for n := range mostScans {
		for _, population := range s.Populations {
			group := fmt.Sprint(n / max(1, s.GroupSize))
			_, caused, err := run.Observe(inGroup(population.Name, group, "", measure(population.Name, n)))
			rejected = rejected || err != nil
			events = append(events, caused...)
		}
	}
	stops := 0
	for _, event := range events {
		text, err := json.Marshal(event)
		if err != nil || unsound.Match(text) {
			return errors.Join(err, fmt.Errorf("the event is %.1500s", text))
		}
		if event.Stop != nil {
			stops++
			if err := checkReason(*event.Stop, resolved, run.Result()); err != nil {
				return err
			}
		}
	}
	result := run.Result()
	switch {
	case result == nil && !rejected && 3*resolved.MaxObservations <= mostScans:
		return fmt.Errorf("the budget was offered, and %d stops came but no result", stops)
	case result == nil:
		return nil
	case stops != len(s.Populations):
		return fmt.Errorf("%d stops before the result", stops)
	case result.Outcome == "failed":
		return fmt.Errorf("it failed: %s", result.Summary)
	case result.Model != nil:
		_, err = procedures.NewScorer(result.Model)
	}
	return err
}

// checkReason holds a stop's reason to the run's result, which is nil if the run is open.
func checkReason(stop procedures.Stop, s procedures.Study, result *procedures.Result) error {
	var isSound bool
	switch stop.Reason {
	case procedures.StopBudget:
		isSound = stop.Count == s.MaxObservations
	case procedures.StopEnough:
		// With no pilot, all but one of the populations have been stopped before anything is found wrong.
		hadNoPilot := s.Populations[0].Pilot == 0 && len(s.Populations) > 1
		isSound = result == nil || result.Outcome == procedures.Complete || (hadNoPilot && result.Outcome != procedures.OverBudget)
	default:
		isSound = result == nil || string(stop.Reason) == string(result.Outcome)
	}
	if !isSound {
		return fmt.Errorf("the stop is %+v, and the result %+v", stop, result)
	}
	return nil
}

// anyReference makes one of population B, whose groups have a size that its data decide. It is nil if they give none.
func anyReference(measure source) *procedures.LotReference {
	s := procedures.Study{
		Procedure: procedures.Conformity, Alpha: 0.2, MaxObservations: 9, Populations: []procedures.Population{{Name: "B"}},
	}
	if s.GroupSize = int(math.Float64bits(measure("B", 1)[0]) % 4); s.GroupSize > 0 {
		s.Groups = procedures.Nested
	}

	run, _ := procedures.NewRun(s, "default") // the study is a good one
	for n := 0; n < mostScans && run.Result() == nil; n++ {
		_, _, _ = run.Observe(inGroup("B", fmt.Sprint(n/max(1, s.GroupSize)), "", measure("B", n)))
	}
	if run.Result() == nil {
		return nil
	}
	reference, _ := procedures.NewLotReference(run.Result().Model)
	return reference
}
