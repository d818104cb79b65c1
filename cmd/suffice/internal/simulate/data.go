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
	Holdout = "holdout" // its rows in random order, with a quarter kept back to test a model
)

// fewestRows is how many observations, or groups, of each population a file must have.
const fewestRows = 4

// class is one population of a data file. If it has groups, its rows, mean and factor are of the
// groups' means, and its noise yields the scans of one group after another.
type class struct {
	scans          [][]float64 // group by group; without groups, the same as rows
	rows, centered [][]float64
	mean           []float64
	factor         [][]float64 // F, with covariance FF'
	noise          noise
}

func newClass(rows [][]float64, from string) class {
	c := class{scans: rows, rows: rows, mean: meanOf(rows), factor: kernels.Matrix(len(rows[0]), len(rows))}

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

func (c class) covariance() *mat.SymDense { return products(c.factor) }

// products returns the inner products of a matrix's rows.
func products(rows [][]float64) *mat.SymDense {
	return mat.NewSymDense(len(rows), slices.Concat(kernels.Cross(rows, rows)...))
}

func sumOfSquares(matrix [][]float64) (sum float64) {
	for _, row := range matrix {
		sum += floats.Dot(row, row)
	}
	return sum
}

// source is a file's populations, and the study that is left to do on them.
type source struct {
	study   procedures.Study
	classes []class
	span    *span // set if the rows were shortened
}

// sourceOf groups, averages and transforms a file's rows as the study would.
// Unless byVariable is set, the rows may be turned into shorter ones with the same inner products.
func sourceOf(study procedures.Study, table *datafile.Table, from string, byVariable bool) (source, error) {
	if name := study.Response.Name; name != "" {
		study.Response = procedures.Variable{Number: 1 + slices.Index(table.Variables, name)}
	}
	response := study.Response.Number - 1
	if study.Response != (procedures.Variable{}) && response >= table.Count {
		return source{}, fmt.Errorf("the response is variable %d, but there are %d", response+1, table.Count)
	}
	pipeline, err := pipelineFor(study, table)
	if err != nil {
		return source{}, err
	}
	scansByPopulation, _, err := usedScans(study, table)
	if err != nil {
		return source{}, err
	}

	var all [][]float64
	sizes := make([]int, len(study.Populations))
	study.Populations = slices.Clone(study.Populations)
	for i, p := range study.Populations {
		scans := scansByPopulation[i]
		average := max(p.Average, 1)
		sizes[i] = len(scans) / average
		study.Populations[i].Average = 0
		if sizes[i] < fewestRows {
			return source{}, fmt.Errorf("the file has %d observations of %q; want at least %d", sizes[i], p.Name, fewestRows)
		}

		for repeats := range slices.Chunk(scans[:sizes[i]*average], average) {
			x := meanOf(repeats)

			// The response is not transformed, and becomes the first variable.
			var explained []float64
			if response >= 0 {
				explained = []float64{x[response]}
				x = slices.Delete(x, response, response+1)
			}
			if err := pipeline.Check(x); err != nil {
				return source{}, fmt.Errorf("an observation of %q: %w", p.Name, err)
			}
			all = append(all, slices.Concat(explained, pipeline.Apply(x)))
		}
	}

	study.Transform = nil
	study.Interpolate = false
	study.Dimension = 0
	study.Variables = nil
	study.Response.Number = min(response+1, 1)

	s := source{study: study}
	if !byVariable && study.Rule == "" && len(all) < len(all[0]) {
		all, s.span = shorten(all)
	}
	for _, n := range sizes {
		s.classes = append(s.classes, newClassInGroups(all[:n], groupSize(study), from))
		all = all[n:]
	}
	return s, nil
}

func meanOf(rows [][]float64) []float64 {
	mean := make([]float64, len(rows[0]))
	for _, row := range rows {
		floats.AddScaled(mean, 1/float64(len(rows)), row)
	}
	return mean
}

// rowsOf returns a population's rows, which must have no gaps. A study's only population has
// every row of a file with no labels.
func rowsOf(table *datafile.Table, population string, isOnly bool) (rows []datafile.Row, _ error) {
	takesAll := isOnly && !table.Labelled
	for _, row := range table.Rows {
		if row.Population != population && !takesAll {
			continue
		}
		if row.Missing != nil {
			return nil, row.Missing
		}
		rows = append(rows, row)
	}
	return rows, nil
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
	s, err := sourceOf(study, table, from, info.ByVariable)
	if err != nil {
		return nil, err
	}

	experiments, err := s.experiments(resolved, info, from)
	for i, x := range experiments {
		experiments[i] = s.ready(x)
	}
	return experiments, err
}

// ready makes an experiment's populations draw the same pairs if they have any, and at the file's own level.
func (s source) ready(x Experiment) Experiment {
	x.together = s.study.Groups == procedures.Paired
	for k, p := range x.populations {
		x.populations[k] = s.span.withLevel(p)
	}
	return x
}

// actual returns the experiment in which each class has its own mean.
func (s source) actual() Experiment {
	x := Experiment{Name: "as in the data", Study: s.study}
	for _, c := range s.classes {
		x.populations = append(x.populations, around(c.mean, 1, c.noise))
	}
	return x
}

// experiments returns those that suit a kind of procedure.
func (s source) experiments(resolved procedures.Study, info procedures.Info, from string) ([]Experiment, error) {
	study, classes := s.study, s.classes
	actual := s.actual()
	switch {
	case from == Holdout && !info.Audits:
		return nil, errors.New("only a classifier or a model of good material can be tried on held-out rows; use twin or rows")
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

// holdoutExperiment keeps a quarter of each class back. Conformity, and a classifier that may be unsure, need
// a least number of rows for their α, so for them fewer are kept back if need be, down to one.
// With groups, it is whole groups that are kept back.
func holdoutExperiment(study procedures.Study, budget int, classes []class) ([]Experiment, error) {
	smallest := len(slices.MinFunc(classes, func(a, b class) int { return len(a.rows) - len(b.rows) }).rows)
	study.MaxObservations = min(budget, smallest-heldOut(smallest))
	_, err := study.Resolved()
	hasLeast := study.Unsure != 0 || study.Procedure == procedures.Conformity
	for err != nil && hasLeast && study.MaxObservations < smallest-1 {
		study.MaxObservations++
		_, err = study.Resolved()
	}
	if err != nil {
		return nil, fmt.Errorf("some rows of each class are held out, which caps the budget: %w", err)
	}

	experiment := Experiment{Name: "on held-out rows", Study: study}
	for _, c := range classes {
		training := max(study.MaxObservations, len(c.rows)-heldOut(len(c.rows)))
		experiment.populations = append(experiment.populations, shuffled(c.scans, training, groupSize(study), 1))
	}
	return []Experiment{experiment}, nil
}

// hardest returns the direction in which a test finds a difference least easily, and δ times the
// ideal fixed sample for a difference along it.
func hardest(resolved procedures.Study, a, b class) (direction []float64, ideal float64) {
	if resolved.Groups == procedures.Paired {
		factor := root(differences(a, b).covariance())
		return lastColumn(factor), 2 * fixedSample(factor, resolved.Alpha, resolved.Beta) // a pair is a group of each
	}
	ca, cb := a.covariance(), b.covariance()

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
	ideal = math.Inf(1)
	for _, odds := range []float64{0.8, 1, 1.25} {
		ideal = min(ideal, fixedSample(mix(odds*usual/(1-usual+odds*usual)), resolved.Alpha, resolved.Beta))
	}
	return lastColumn(mix(usual)), ideal
}

func lastColumn(matrix [][]float64) (column []float64) {
	for _, row := range matrix {
		column = append(column, row[len(row)-1])
	}
	return column
}

// meanExperiments tries a test with equal means, and with means δ apart: in the direction in which
// they really differ, and in the one in which the noise is largest.
func meanExperiments(study, resolved procedures.Study, a, b class) []Experiment {
	delta := cmp.Or(float64(study.Delta), study.Effect*study.Effect*(a.trace()+b.trace())/2)
	worst, ideal := hardest(resolved, a, b)
	oracle := ideal / delta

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
