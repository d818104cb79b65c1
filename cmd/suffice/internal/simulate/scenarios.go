package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"github.com/suffice-io/suffice/procedures"
)

// Scenario is a row of one of the papers' tables or, for a procedure that has none, a setting in their style.
type Scenario struct {
	Name, Table, Setting string
	// Experiments builds its populations, which may take seconds.
	Experiments func() []Experiment
	figures     []figure
}

// figure is a number to compare with.
type figure struct {
	experiment int
	name       string  // a rate's name, "N" and a population's, or "N"
	value      float64 // the paper's, unless printed is set
	se         float64 // of value; 0 for a share of 2,000 runs
	printed    float64 // the paper's, where value is from an independent implementation
	slack      float64 // for a count, the relative difference that is let pass
	complement bool    // the paper gives 1 minus the rate
}

func size(experiment int, population string, value float64) figure {
	return figure{experiment: experiment, name: strings.TrimSpace("N " + population), value: value, slack: 0.03}
}

// part is a population of a scenario. Its covariance is scale × K(rho), and its mean is level on the
// entries [from, to) and 0 elsewhere.
type part struct {
	rho, scale float64
	from, to   int
	level      float64
}

// ones returns the population with a mean of 1 on its first n entries.
func (k part) ones(n int) part {
	k.to = n
	k.level = 1
	return k
}

var (
	k3    = part{rho: 0.3, scale: 1}
	k4    = part{rho: 0.4, scale: 1}
	wider = part{rho: 0.3, scale: 1.5}
	names = []string{"1", "2", "3"}
)

// experiment tries a study on populations of p variables. A name that begins with "equal" marks a true null hypothesis.
func experiment(name string, study procedures.Study, p int, law func(int, float64) noise, parts ...part) Experiment {
	x := Experiment{Name: name, Study: study, null: strings.HasPrefix(name, "equal")}
	unlisted := make([]procedures.Population, len(parts)-len(study.Populations))
	x.Study.Populations = append(slices.Clone(study.Populations), unlisted...)

	for i, k := range parts {
		mean := make([]float64, p)
		for v := k.from; v < k.to; v++ {
			mean[v] = k.level
		}
		x.Study.Populations[i].Name = names[i]
		x.populations = append(x.populations, around(mean, math.Sqrt(k.scale), law(p, k.rho)))
	}
	return x
}

// single builds the experiments of a scenario that has just one, on Gaussian populations.
func single(study procedures.Study, p int, parts ...part) func() []Experiment {
	return func() []Experiment { return []Experiment{experiment("as stated", study, p, paperGaussian, parts...)} }
}

// Scenarios lists every scenario.
func Scenarios() []Scenario {
	return slices.Concat(regionTables(), meanTables(), geometricTable(), selectionTable(), distanceTables(), untabled())
}

// Find returns the scenarios whose names begin with prefix and a dash, or equal it. "all" is all of them.
func Find(prefix string) ([]Scenario, error) {
	found := slices.DeleteFunc(Scenarios(), func(s Scenario) bool {
		return prefix != "all" && !strings.HasPrefix(s.Name+"-", prefix+"-")
	})
	if len(found) == 0 {
		return nil, fmt.Errorf("there is no scenario %q; `suffice simulate --list` lists them", prefix)
	}
	return found, nil
}

func regionTables() (list []Scenario) {
	for _, row := range []struct {
		name, setting           string
		p, m                    int
		second                  part
		delta, n1, n2, coverage float64
	}{
		{"region-equal", "K(.3), K(.3)", 1600, 20, k3, 5, 58.50, 58.50, 0.943},
		{"region-correlated", "K(.3), K(.4)", 1600, 20, k4, 5, 62.17, 70.07, 0.950},
		{"region-wider", "K(.3), 1.5K(.3)", 1600, 20, wider, 5, 64.88, 79.33, 0.946},
		{"region-p50", "K(.3), K(.3)", 50, 7, k3, 2.5, 19.05, 19.23, 0.915},
		{"region-p100", "K(.3), K(.3)", 100, 10, k3, 2.5, 28.51, 28.50, 0.942},
	} {
		study := procedures.Study{Procedure: "confidence-region", Delta: procedures.Delta(row.delta), Pilot: row.m}
		list = append(list, Scenario{
			Name:        row.name,
			Table:       "confidence-region: [A] Table 1 and [R] §2",
			Setting:     fmt.Sprintf("%s; p %d, m %d, δ %g", row.setting, row.p, row.m, row.delta),
			Experiments: single(study, row.p, k3, row.second),
			figures:     []figure{size(0, "1", row.n1), size(0, "2", row.n2), {name: "coverage", value: row.coverage}},
		})
	}
	return list
}

func meanTables() (list []Scenario) {
	test := func(variant string, p, m int) func() []Experiment {
		study := procedures.Study{Procedure: "mean-test", Variant: variant, Delta: 10, Pilot: m}
		return func() []Experiment {
			return []Experiment{
				experiment("equal means", study, p, paperGaussian, k3, wider),
				experiment("10 ones", study, p, paperGaussian, k3.ones(10), wider),
			}
		}
	}

	for _, row := range []struct {
		p, m                int
		n1, n2, size, power float64
	}{
		{400, 14, 24.26, 29.62, 0.062, 0.852},
		{800, 19, 34.50, 42.13, 0.063, 0.875},
		{1200, 23, 42.16, 51.50, 0.055, 0.865},
		{1600, 27, 48.67, 59.52, 0.052, 0.882},
		{2000, 30, 54.44, 66.54, 0.052, 0.888},
	} {
		list = append(list, Scenario{
			Name:        fmt.Sprint("mean-p", row.p),
			Table:       "mean-test: [A] Table 2",
			Setting:     fmt.Sprintf("p %d, m %d", row.p, row.m),
			Experiments: test("", row.p, row.m),
			figures: []figure{
				size(0, "1", row.n1), size(0, "2", row.n2),
				{name: "size", value: row.size}, {experiment: 1, name: "power", value: row.power},
			},
		})
	}

	for _, row := range []struct {
		p, m                        int
		nEqual, size, nApart, power float64
	}{
		{100, 7, 45.36, 0.033, 52.37, 0.891},
		{800, 19, 101.78, 0.030, 110.64, 0.917},
		{1600, 27, 137.20, 0.033, 145.82, 0.916},
	} {
		list = append(list, Scenario{
			Name:        fmt.Sprint("modified-p", row.p),
			Table:       "mean-test, modified: [R] Table 1",
			Setting:     fmt.Sprintf("p %d, m %d", row.p, row.m),
			Experiments: test("modified", row.p, row.m),
			figures: []figure{
				size(0, "", row.nEqual), {name: "size", value: row.size},
				size(1, "", row.nApart), {experiment: 1, name: "power", value: row.power},
			},
		})
	}
	return list
}

func geometricTable() (list []Scenario) {
	for _, row := range []struct {
		p                      int
		c1                     float64
		m                      int
		n1, n2, right1, right2 float64
	}{
		{800, 1, 15, 33.17, 33.06, 0.886, 0.809},
		{800, 0.95, 14, 32.57, 34.31, 0.927, 0.852},
		{1600, 1, 30, 64.35, 64.30, 0.901, 0.837},
		{1600, 0.95, 28, 64.11, 67.40, 0.949, 0.893},
	} {
		study := procedures.Study{Procedure: "geometric-classifier", Alpha: 0.1, Beta: 0.2, Delta: 20, Pilot: row.m}
		c2 := 2 - row.c1
		list = append(list, Scenario{
			Name:        fmt.Sprintf("geometric-p%d-m%d", row.p, row.m),
			Table:       "geometric-classifier: [A] Table 3",
			Setting:     fmt.Sprintf("p %d, c %g and %g, m %d", row.p, row.c1, c2, row.m),
			Experiments: single(study, row.p, part{rho: 0.3, scale: row.c1}.ones(25), part{rho: 0.3, scale: c2}),
			figures: []figure{
				size(0, "1", row.n1), size(0, "2", row.n2),
				{name: "error on 1", value: row.right1, complement: true},
				{name: "error on 2", value: row.right2, complement: true},
			},
		})
	}
	return list
}

func selectionTable() (list []Scenario) {
	for _, row := range []struct {
		p                                                             int
		candidates, n1, n2, selected, anyFalse, found, fixed1, fixed2 float64
	}{
		{1600, 26.28, 53.06, 56.11, 19.59, 0.005, 0.979, 70, 76},
		{3200, 32.89, 60.41, 64.30, 19.63, 0.002, 0.982, 78, 85},
		{4800, 39.24, 64.96, 69.27, 19.63, 0.001, 0.981, 82, 90},
		{6400, 45.87, 69.29, 74.14, 19.65, 0.001, 0.983, 86, 94},
	} {
		second := part{rho: 0.3, scale: 1.2, to: 20, level: 1.5}
		largest := math.Pow(paperScale(row.p-1, row.p), 2)
		staged := procedures.Study{Procedure: "variable-selection", Delta: 1, Pilot: 20}
		fixed := procedures.Study{
			Procedure: "variable-selection", Variant: "fixed", Delta: 1,
			Populations: []procedures.Population{{MaxVariance: largest}, {MaxVariance: 1.2 * largest}},
		}

		list = append(list, Scenario{
			Name:    fmt.Sprint("selection-p", row.p),
			Table:   "variable-selection: [A] Table 5",
			Setting: fmt.Sprint("p ", row.p),
			Experiments: func() []Experiment {
				return []Experiment{
					experiment("two stages", staged, row.p, paperGaussian, k3, second),
					experiment("fixed", fixed, row.p, paperGaussian, k3, second),
				}
			},
			figures: []figure{
				{name: "candidates", value: row.candidates, slack: 0.03},
				size(0, "1", row.n1), size(0, "2", row.n2),
				{name: "selected", value: row.selected, slack: 0.03},
				{name: "any false pick", value: row.anyFalse},
				// A share of 20 variables in each of 2,000 runs, rounded to three places.
				{name: "share found", value: row.found, se: math.Sqrt(row.found * (1 - row.found) / 40_000)},
				size(1, "1", row.fixed1), size(1, "2", row.fixed2),
			},
		})
	}
	return list
}

// distanceRow is a row of the distance classifier's tables, with one entry of each list for each class.
type distanceRow struct {
	name        string
	p           int
	alpha, m, n []float64
	// printed are the paper's error rates, and stated an independent implementation's for the same setting.
	printed, stated []float64
}

var distanceRows = []distanceRow{
	{"two-even", 400, []float64{.1, .1}, []float64{8, 9}, []float64{14.85, 16.74},
		[]float64{.085, .102}, []float64{.126, .164}},
	{"two-even", 1200, []float64{.1, .1}, []float64{22, 24}, []float64{41.97, 47.16},
		[]float64{.084, .099}, []float64{.120, .162}},
	{"two-uneven", 400, []float64{.05, .15}, []float64{9, 10}, []float64{15.95, 17.99},
		[]float64{.044, .152}, []float64{.071, .220}},
	{"two-uneven", 1200, []float64{.05, .15}, []float64{24, 27}, []float64{46.00, 51.77},
		[]float64{.033, .133}, []float64{.071, .214}},
	{"three-even", 400, []float64{.1, .1, .1}, []float64{8, 9, 9}, []float64{14.57, 16.77, 16.40},
		[]float64{.044, .060, .114}, []float64{.128, .182, .164}},
	{"three-even", 1200, []float64{.1, .1, .1}, []float64{20, 24, 23}, []float64{39.34, 46.32, 45.01},
		[]float64{.029, .082, .083}, []float64{.126, .175, .164}},
	{"three-uneven", 400, []float64{.05, .1, .15}, []float64{9, 10, 9}, []float64{17.03, 19.58, 17.02},
		[]float64{.034, .061, .143}, []float64{.080, .168, .191}},
	{"three-uneven", 1200, []float64{.05, .1, .15}, []float64{24, 28, 25}, []float64{46.96, 55.00, 47.65},
		[]float64{.032, .051, .129}, []float64{.079, .168, .190}},
}

// scenario draws two classes from Gaussians, and three from the law student.
func (row distanceRow) scenario(student func(int, float64) noise) Scenario {
	s := Scenario{
		Name:    fmt.Sprint("distance-", row.name, "-p", row.p),
		Table:   "distance-classifier: [B] Tables 1 and 2",
		Setting: fmt.Sprintf("p %d, α %v, m %v", row.p, row.alpha, row.m),
	}

	k := len(row.alpha)
	study := procedures.Study{Procedure: "distance-classifier", Delta: procedures.Delta(10 + 10*k)}
	for i := range k {
		study.Populations = append(study.Populations, procedures.Population{Alpha: row.alpha[i], Pilot: int(row.m[i])})
		s.figures = append(s.figures, figure{name: "N " + names[i], value: row.n[i], slack: 0.03 * float64(k-1)})
	}
	for i := range k {
		errorRate := figure{name: "error on " + names[i], value: row.stated[i], se: 0.005, printed: row.printed[i]}
		s.figures = append(s.figures, errorRate)
	}

	s.Experiments = single(study, row.p, k3.ones(30), k4)
	if k == 3 {
		parts := []part{k3.ones(40), {rho: 0.4, scale: 1, from: 20, to: 60, level: 1}, {rho: 0.3, scale: 1.2}}
		s.Experiments = func() []Experiment {
			return []Experiment{experiment("as stated", study, row.p, student, parts...)}
		}
	}
	return s
}

func distanceTables() (list []Scenario) {
	var made sync.Map // each law is made once, since a decomposition of 1200 × 1200 takes many seconds
	student := func(p int, rho float64) noise {
		once, _ := made.LoadOrStore([2]any{p, rho}, sync.OnceValue(func() noise { return paperStudent(p, rho) }))
		return once.(func() noise)()
	}
	for _, row := range distanceRows {
		list = append(list, row.scenario(student))
	}

	first := list[0]
	return append(list, Scenario{
		Name:    "distance-weak-shift",
		Table:   first.Table,
		Setting: "the first row, with the shift's signs alternating",
		Experiments: func() []Experiment {
			x := first.Experiments()
			for v := 0; v < 30; v += 2 {
				x[0].populations[0].mean[v] = -1 // along such a vector, K's variance is close to its least
			}
			return x
		},
		figures: []figure{
			first.figures[0], first.figures[1], {name: "error on 1", value: .085}, {name: "error on 2", value: .102},
		},
	})
}

// withResponse is Gaussian noise of p variables. The first is a response, and strength times it is
// added to each of the next 40.
func withResponse(strength float64) func(int, float64) noise {
	return func(p int, rho float64) noise {
		rest := paperGaussian(p-1, rho)
		return func(random *rand.Rand) func() []float64 {
			draw := rest(random)
			x := make([]float64, p)
			return func() []float64 {
				copy(x[1:], draw())
				x[0] = random.NormFloat64()
				for v := 1; v <= 40; v++ {
					x[v] += strength * x[0]
				}
				return x
			}
		}
	}
}

// untabled are the procedures for which the papers print no simulation.
func untabled() []Scenario {
	const (
		table = "Procedures with no printed table"
		p     = 1600
	)
	spread := procedures.Study{Procedure: "covariance-test", Delta: 48, Pilot: 20}
	ball := procedures.Study{Procedure: "confidence-ball", Delta: 80, Pilot: 20}
	screened := procedures.Study{Procedure: "screened-classifier", Delta: 1.5}
	correlation := procedures.Study{Procedure: "correlation-test", Size: 60, Response: procedures.Variable{Number: 1}}

	return []Scenario{
		{
			Name:    "covariance",
			Table:   table,
			Setting: "covariance-test: K(.3) against K(.3) and 1.03K(.3); p 1600, m 20, δ 48",
			Experiments: func() []Experiment {
				return []Experiment{
					experiment("equal spreads", spread, p, paperGaussian, k3, k3),
					experiment("a gap of delta", spread, p, paperGaussian, k3, part{rho: 0.3, scale: 1.03}),
				}
			},
		},
		{
			Name:        "ball",
			Table:       table,
			Setting:     "confidence-ball: K(.3), 1.5K(.3); p 1600, m 20, δ 80",
			Experiments: single(ball, p, k3, wider),
		},
		{
			Name:        "screened",
			Table:       table,
			Setting:     "screened-classifier: K(.3), 1.2K(.3); 20 entries of 1.5; p 1600, δ 1.5",
			Experiments: single(screened, p, k3, part{rho: 0.3, scale: 1.2, to: 20, level: 1.5}),
		},
		{
			Name:    "correlation",
			Table:   table,
			Setting: "correlation-test: K(.3); 40 variables carry half the response; p 1600, n 60",
			Experiments: func() []Experiment {
				return []Experiment{
					experiment("equal to zero", correlation, p+1, withResponse(0), k3),
					experiment("correlated", correlation, p+1, withResponse(0.5), k3),
				}
			},
		},
	}
}
