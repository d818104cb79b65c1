package simulate

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
)

// plantedCount is how many variables are made to differ, unless that is over half of them.
const plantedCount = 20

// The rates of an experiment with planted differences.
const (
	rateFalse = "false discoveries"
	rateFound = "share found"
)

// deviations returns each variable's standard deviation, pooled over two classes.
func deviations(a, b class) []float64 {
	pooled := make([]float64, len(a.mean))
	for v := range pooled {
		pooled[v] = math.Sqrt((floats.Dot(a.factor[v], a.factor[v]) + floats.Dot(b.factor[v], b.factor[v])) / 2)
	}
	return pooled
}

// plantedExperiments make the means equal but for a few variables, so that the truth is known.
func plantedExperiments(study procedures.Study, a, b class) []Experiment {
	p := len(a.mean)
	count := max(1, min(plantedCount, p/2))
	anywhere := rand.New(rand.NewPCG(1, 1)).Perm(p)
	noise := deviations(a, b)
	if study.Groups == procedures.Paired {
		within := differences(a, b)
		noise = deviations(within, within)
	}
	noisierFirst := func(u, v int) int { return cmp.Compare(noise[v], noise[u]) }
	noisiest := slices.SortedStableFunc(slices.Values(anywhere), noisierFirst)

	plant := func(name string, places []int, times float64) Experiment {
		mean := slices.Clone(a.mean)
		shift := times * math.Sqrt(float64(study.Delta))
		for _, v := range places[:count] {
			mean[v] += shift
			shift = -shift
		}
		populations := []population{around(a.mean, 1, a.noise), around(mean, 1, b.noise)}
		return Experiment{Name: name, Study: study, planted: places[:count], populations: populations}
	}

	experiments := []Experiment{
		plant("differences of √delta planted at random", anywhere, 1),
		plant("differences of √delta planted in the noisiest variables", noisiest, 1),
	}
	if study.Method != procedures.Calibrated {
		experiments = append(experiments, plant("differences of 1.5 √delta planted at random", anywhere, 1.5))
	}
	return experiments
}

// measurePlanted counts the picks among the planted variables, and among the others.
func (x Experiment) measurePlanted(t *trial, study procedures.Study) {
	among := func(finding string) (count, planted float64) {
		numbers, _ := t.result.Findings[finding].([]int)
		for _, number := range numbers {
			planted += indicator(slices.Contains(x.planted, number-1))
		}
		return float64(len(numbers)), planted
	}
	picks, found := among("selected")
	_, undecided := among("undecided")
	planted := float64(len(x.planted))

	t.note(rateFalse, (picks-found)/max(picks, 1), study.Alpha, 0)
	t.note(rateFound, found/planted, 0, 0)
	if study.Method != procedures.Calibrated {
		return
	}
	t.note("share found or undecided", (found+undecided)/planted, 0, 1-study.Beta)
	if study.Control == "fwer" {
		t.note("any false pick", indicator(picks > found), study.Alpha, 0)
	}
}

// measureSelection counts a variable as worth finding if its true squared difference is over δ.
func (x Experiment) measureSelection(t *trial, study procedures.Study) {
	selected, _ := t.result.Findings["selected"].([]int)
	var worth, found float64
	for v, first := range x.populations[0].mean {
		if d := first - x.populations[1].mean[v]; d*d > float64(study.Delta) {
			_, picked := slices.BinarySearch(selected, v+1)
			worth++
			found += indicator(picked)
		}
	}

	if t.plans.last.Candidates != nil {
		t.note("candidates", float64(len(t.plans.last.Candidates)), 0, 0)
	}
	t.note("selected", float64(len(selected)), 0, 0)
	if study.Method != procedures.Calibrated { // which may rightly pick smaller differences too
		t.note("any false pick", indicator(float64(len(selected)) > found), 0, 0)
	}
	if worth > 0 {
		t.note(rateFound, found/worth, 0, 0)
	}
}
