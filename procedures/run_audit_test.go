package procedures

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/suffice-io/suffice/estimators"
)

func TestAnAuditAtExactlyThePromisedRateSeldomGivesAVerdict(t *testing.T) {
	streams, length := 2000, 10_000
	if testing.Short() {
		streams, length = 300, 2000
	}
	for _, alpha := range []float64{0.05, 0.2} {
		wrong := 0
		for seed := range streams {
			random, w := rand.New(rand.NewPCG(1, uint64(seed))), auditor{}
			for w.Checked < length && !w.add(random.Float64() < alpha, alpha) {
				continue
			}
			wrong += w.Verdicts
		}
		t.Logf("α = %v: a verdict in %d of %d streams of %d", alpha, wrong, streams, length)
		if wrong == 0 || float64(wrong) > 0.05*float64(streams) {
			t.Errorf("α = %v: %d of %d streams gave a verdict, want some but at most 5%%", alpha, wrong, streams)
		}
	}
}

func TestDriftIsCaughtAfterALongGoodPast(t *testing.T) {
	random, w, class := rand.New(rand.NewPCG(1, 1)), auditor{}, Population{Alpha: 0.05}
	until := func(rate float64, verdict string, atLeast int) (*Audit, int) {
		for n := 1; ; n++ {
			if w.add(random.Float64() < rate, class.Alpha); w.Verdict == verdict && n >= atLeast {
				return w.report(class), n
			}
		}
	}
	if audit, _ := until(0.01, "confirmed", 100_000); audit.Upper > 0.05 || audit.Lower > 0.01 || audit.Upper < 0.01 || w.Verdicts != 1 {
		t.Errorf("after a good past: %+v", audit)
	}
	if audit, n := until(0.3, "violated", 1); n > 200 || audit.Lower <= 0.05 || audit.Recent == 0 {
		t.Errorf("after %d observations of drift: %+v", n, audit)
	}
	if _, n := until(0.01, "confirmed", 1); n > 2000 {
		t.Errorf("it took %d observations to be confirmed again", n)
	}
}

// The naive twin refits, with a p×p system, without each observation in turn.
func TestRidgeLeaveOneOutEqualsRefitting(t *testing.T) {
	const p, penalty = 7, 2.5
	e, random := &evidence{Study: &Study{Populations: make([]Population, 3)}, variables: variables{p: p}}, rand.New(rand.NewPCG(1, 1))
	var rows [][]float64
	var classes []int
	for class := range 3 {
		e.samples = append(e.samples, new(estimators.Sample))
		for range 4 + class {
			x := make([]float64, p)
			for v := range x {
				x[v] = random.NormFloat64() + float64(class*v)
			}
			if rows, classes = append(rows, append(x, 1)), append(classes, class); e.samples[class].Add(x) != nil {
				t.Fatal("refused")
			}
		}
	}
	r, _ := newRidge(e)
	predict := func(class, without int, x []float64) float64 {
		normal, moment := mat.NewDense(p+1, p+1, nil), mat.NewVecDense(p+1, nil)
		for v := range p {
			normal.Set(v, v, penalty)
		}
		for j, row := range rows {
			if vector := mat.NewVecDense(p+1, row); j != without {
				normal.RankOne(normal, 1, vector, vector)
				moment.AddScaledVec(moment, r.target(class, classes[j]), vector)
			}
		}
		var w mat.VecDense
		if err := w.SolveVec(normal, moment); err != nil {
			t.Fatal(err)
		}
		return floats.Dot(w.RawVector().Data, x)
	}
	scorer := &Scorer{model: r.rule(penalty, make([]float64, 3))}
	for j, scores := range r.leaveOneOut(penalty) {
		fitted := scorer.scores(slices.Clone(rows[j][:p]))
		for class, score := range scores {
			if math.Abs(score-predict(class, j, rows[j]))+math.Abs(fitted[class]-predict(class, -1, rows[j])) > 1e-9 {
				t.Errorf("observation %d, class %d: left out %v, fitted %v", j, class, score, fitted[class])
			}
		}
	}
}
