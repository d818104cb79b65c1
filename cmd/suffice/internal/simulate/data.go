package simulate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/transform"
	"github.com/suffice-io/suffice/procedures"
)

// The ways to make populations from a data file.
const (
	Twin    = "twin"    // Gaussian, with each class's mean and covariance
	Rows    = "rows"    // its rows, drawn with replacement
	Holdout = "holdout" // its rows in random order, with a quarter kept back to test a classifier
)

// class is one population of a data file.
type class struct {
	rows, centered [][]float64
	mean           []float64
	factor         [][]float64 // F, with covariance FF'
	noise          noise
}

func newClass(rows [][]float64, from string) class {
	c := class{rows: rows, mean: make([]float64, len(rows[0])), factor: kernels.Matrix(len(rows[0]), len(rows))}
	for _, row := range rows {
		floats.AddScaled(c.mean, 1/float64(len(rows)), row)
	}

	divisor := float64(len(rows)) - indicator(from == Twin)
	for j, row := range rows {
		c.centered = append(c.centered, floats.SubTo(make([]float64, len(row)), row, c.mean))
		for v, deviation := range c.centered[j] {
			c.factor[v][j] = deviation / math.Sqrt(divisor)
		}
	}

	c.noise = resampled(c.centered)
	if from == Twin {
		c.noise = mixed(c.factor, (*rand.Rand).NormFloat64)
	}
	return c
}

func (c class) trace() float64 { return sumOfSquares(c.factor) }

func (c class) covariance() *mat.SymDense {
	return mat.NewSymDense(len(c.mean), slices.Concat(kernels.Cross(c.factor, c.factor)...))
}

func sumOfSquares(matrix [][]float64) (sum float64) {
	for _, row := range matrix {
		sum += floats.Dot(row, row)
	}
	return sum
}

// classesOf averages and transforms a file's rows as the study would, and returns the study
// that is left to do on them.
// Unless byVariable is set, the rows may be turned into shorter ones with the same inner products.
func classesOf(
	study procedures.Study, table *datafile.Table, from string, byVariable bool,
) (procedures.Study, []class, error) {
	if name := study.Response.Name; name != "" {
		study.Response = procedures.Variable{Number: 1 + slices.Index(table.Variables, name)}
	}
	response := study.Response.Number - 1
	if study.Response != (procedures.Variable{}) && response >= table.Count {
		return study, nil, fmt.Errorf("the response is variable %d, but there are %d", response+1, table.Count)
	}
	pipeline, err := pipelineFor(study, table)
	if err != nil {
		return study, nil, err
	}

	var all [][]float64
	sizes := make([]int, len(study.Populations))
	study.Populations = slices.Clone(study.Populations)
	for i, p := range study.Populations {
		scans, err := scansOf(table, p.Name, len(sizes) == 1)
		if err != nil {
			return study, nil, err
		}
		average := max(p.Average, 1)
		sizes[i] = len(scans) / average
		study.Populations[i].Average = 0
		if sizes[i] < 4 {
			return study, nil, fmt.Errorf("the file has %d observations of %q; want at least 4", sizes[i], p.Name)
		}

		for group := range slices.Chunk(scans[:sizes[i]*average], average) {
			x := make([]float64, table.Count)
			for _, scan := range group {
				floats.AddScaled(x, 1/float64(average), scan)
			}

			// The response is not transformed, and becomes the first variable.
			var explained []float64
			if response >= 0 {
				explained = []float64{x[response]}
				x = slices.Delete(x, response, response+1)
			}
			if err := pipeline.Check(x); err != nil {
				return study, nil, fmt.Errorf("an observation of %q: %w", p.Name, err)
			}
			all = append(all, slices.Concat(explained, pipeline.Apply(x)))
		}
	}

	study.Transform = nil
	study.Interpolate = false
	study.Dimension = 0
	study.Variables = nil
	study.Response.Number = min(response+1, 1)

	if !byVariable && study.Rule == "" && len(all) < len(all[0]) {
		all = inSpan(all)
	}
	classes := make([]class, len(sizes))
	for i, n := range sizes {
		classes[i] = newClass(all[:n], from)
		all = all[n:]
	}
	return study, classes, nil
}

// scansOf returns a population's rows, which must have no gaps. A study's only population has
// every row of a file with no labels.
func scansOf(table *datafile.Table, population string, isOnly bool) (scans [][]float64, _ error) {
	takesAll := isOnly && !table.Labelled
	for _, row := range table.Rows {
		if row.Population != population && !takesAll {
			continue
		}
		if row.Missing != nil {
			return nil, row.Missing
		}
		scans = append(scans, row.Values)
	}
	return scans, nil
}

// pipelineFor fits a study's transforms to a file's variables, the response apart.
func pipelineFor(study procedures.Study, table *datafile.Table) (*transform.Pipeline, error) {
	p := table.Count
	names := table.Variables
	if response := study.Response.Number; response > 0 {
		p--
		if names != nil {
			names = slices.Concat(names[:response-1], names[response:])
		}
	}
	return transform.New(study.Transform, p, names)
}

// inSpan turns n rows into rows of at most n values, with the same inner products about their mean.
func inSpan(rows [][]float64) [][]float64 {
	centered := newClass(rows, Rows).centered
	return root(mat.NewSymDense(len(rows), slices.Concat(kernels.Cross(centered, centered)...)))
}

// FromData returns the experiments that show what a study would do on populations like a file's.
func FromData(study procedures.Study, table *datafile.Table, from string) ([]Experiment, error) {
	resolved, err := study.Resolved()
	if err != nil {
		return nil, err
	}
	info, _ := procedures.Describe(study.Procedure)
	if name := study.Response.Name; name != "" && !slices.Contains(table.Variables, name) {
		return nil, fmt.Errorf("no variable is named %q, as the response is", name)
	}
	study, classes, err := classesOf(study, table, from, info.ByVariable)
	if err != nil {
		return nil, err
	}

	actual := Experiment{Name: "as in the data", Study: study}
	for _, c := range classes {
		actual.populations = append(actual.populations, around(c.mean, 1, c.noise))
	}
	switch {
	case from == Holdout && info.Kind != procedures.Classifier:
		return nil, errors.New("only a classifier can be tried on held-out rows; use twin or rows")
	case from == Holdout:
		return holdoutExperiment(study, resolved.MaxObservations, classes)
	case info.Kind == procedures.Selection:
		return append([]Experiment{actual}, plantedExperiments(study, classes[0], classes[1])...), nil
	case info.Kind == procedures.TestOfMeans:
		return meanExperiments(study, resolved, classes[0], classes[1]), nil
	case info.Kind == procedures.TestOfSpread:
		return spreadExperiments(study, classes[0], classes[1]), nil
	case info.Kind == procedures.TestOfCorrelation:
		return []Experiment{uncorrelated(study, classes[0]), actual}, nil
	}
	return []Experiment{actual}, nil
}

// spreadExperiments scale the second class so that its tr Σ equals the first's, or exceeds it by δ.
func spreadExperiments(study procedures.Study, a, b class) []Experiment {
	withGap := func(name string, gap float64) Experiment {
		return Experiment{Name: name, Study: study, null: gap == 0, populations: []population{
			around(a.mean, 1, a.noise), around(b.mean, math.Sqrt((a.trace()+gap)/b.trace()), b.noise),
		}}
	}
	return []Experiment{withGap("equal spreads", 0), withGap("a gap of delta", float64(study.Delta))}
}

// uncorrelated draws the response, which is the first variable, independently of the others.
func uncorrelated(study procedures.Study, c class) Experiment {
	apart := func(random *rand.Rand) func() []float64 {
		draw := c.noise(random)
		other := c.noise(random)
		x := make([]float64, len(c.mean))
		return func() []float64 {
			copy(x, draw())
			x[0] = other()[0]
			return x
		}
	}
	populations := []population{around(c.mean, 1, apart)}
	return Experiment{Name: "no correlation", Study: study, null: true, populations: populations}
}

// holdoutExperiment keeps a quarter of each class back. A classifier that may be unsure needs a
// least number of rows for its α, so for it fewer are kept back if need be, down to one.
func holdoutExperiment(study procedures.Study, budget int, classes []class) ([]Experiment, error) {
	smallest := len(slices.MinFunc(classes, func(a, b class) int { return len(a.rows) - len(b.rows) }).rows)
	study.MaxObservations = min(budget, smallest-heldOut(smallest))
	_, err := study.Resolved()
	for err != nil && study.Unsure != 0 && study.MaxObservations < smallest-1 {
		study.MaxObservations++
		_, err = study.Resolved()
	}
	if err != nil {
		return nil, fmt.Errorf("some rows of each class are held out, which caps the budget: %w", err)
	}

	experiment := Experiment{Name: "on held-out rows", Study: study}
	for _, c := range classes {
		training := max(study.MaxObservations, len(c.rows)-heldOut(len(c.rows)))
		experiment.populations = append(experiment.populations, shuffled(c.rows, training))
	}
	return []Experiment{experiment}, nil
}

// meanExperiments tries a test with equal means, and with means δ apart: in the direction in which
// they really differ, and in the one in which the noise is largest.
func meanExperiments(study, resolved procedures.Study, a, b class) []Experiment {
	ca, cb := a.covariance(), b.covariance()
	delta := cmp.Or(float64(study.Delta), study.Effect*study.Effect*(a.trace()+b.trace())/2)

	// mix returns a factor of the covariance of the mean difference, if the samples' sizes sum to 1
	// and a has the given share of that.
	mix := func(share float64) [][]float64 {
		var sum, second mat.SymDense
		sum.ScaleSym(1/share, ca)
		second.ScaleSym(1/(1-share), cb)
		sum.AddSym(&sum, &second)
		return root(&sum)
	}

	// The ideal fixed sample is the smallest of three, whose shares lie about the usual one.
	usual := 1 / (1 + math.Sqrt(mat.Norm(cb, 2)/mat.Norm(ca, 2)))
	oracle := math.Inf(1)
	for _, odds := range []float64{0.8, 1, 1.25} {
		oracle = min(oracle, fixedSample(mix(odds*usual/(1-usual+odds*usual)), resolved.Alpha, resolved.Beta)/delta)
	}

	worst := make([]float64, len(a.mean))
	for v, row := range mix(usual) {
		worst[v] = row[len(row)-1]
	}
	apart := func(name string, direction []float64, times float64) Experiment {
		mean := slices.Clone(a.mean)
		if direction != nil {
			floats.AddScaled(mean, math.Sqrt(times*delta)/floats.Norm(direction, 2), direction)
		}
		populations := []population{around(a.mean, 1, a.noise), around(mean, 1, b.noise)}
		return Experiment{Name: name, Study: study, null: direction == nil, oracle: oracle, populations: populations}
	}

	actual := floats.SubTo(make([]float64, len(a.mean)), b.mean, a.mean)
	if floats.Norm(actual, 2) == 0 {
		actual = worst
	}
	experiments := []Experiment{
		apart("equal means", nil, 0),
		apart("delta apart, in the real direction", actual, 1),
		apart("delta apart, in the worst direction", worst, 1),
	}
	if study.StopEarly {
		experiments = append(experiments,
			apart("2 delta apart, in the real direction", actual, 2),
			apart("4 delta apart, in the real direction", actual, 4))
	}
	return experiments
}

// fixedSample returns δ times the total sample at which a test has size α, and power 1-β in the worst
// direction. The test is on the squared distance between two sample means, whose difference has the
// known covariance FF'/total. It draws from the exact Gaussian law, and so does not share the
// approximations of the calibrated test.
func fixedSample(factor [][]float64, alpha, beta float64) float64 {
	const draws = 40_000
	values := make([]float64, len(factor[0]))
	for _, row := range factor {
		floats.Add(values, floats.MulTo(make([]float64, len(row)), row, row))
	}

	// Each draw is split into its part along the top direction, and the squared length of the rest.
	random := rand.New(rand.NewPCG(1, 1))
	top := math.Sqrt(values[len(values)-1])
	along := make([]float64, draws)
	rest := make([]float64, draws)
	null := make([]float64, draws)
	for k := range draws {
		for _, value := range values[:len(values)-1] {
			g := random.NormFloat64()
			rest[k] += value * g * g
		}
		along[k] = top * random.NormFloat64()
		null[k] = rest[k] + along[k]*along[k]
	}
	slices.Sort(null)
	threshold := null[int((1-alpha)*draws)]

	// Each draw is rejected once the means are a certain distance apart along the top direction.
	shifts := make([]float64, draws)
	for k := range draws {
		shifts[k] = math.Sqrt(max(0, threshold-rest[k])) - along[k]
		if rest[k] > threshold {
			shifts[k] = 0
		}
	}
	slices.Sort(shifts)
	return math.Pow(shifts[int((1-beta)*draws)], 2)
}
