package ridge

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const variables = 7

// drawn is three classes of different sizes, and their rows again, each with a 1 for the intercept.
type drawn struct {
	classes []Class
	rows    [][]float64
	labels  []int
}

func draw(groupSize int) (d drawn) {
	random := rand.New(rand.NewPCG(1, 1))
	for label := range 3 {
		class := Class{Mean: make([]float64, variables)}
		for range groupSize * (4 + label) {
			x := make([]float64, variables)
			for v := range x {
				x[v] = random.NormFloat64() + float64(label*v)
			}
			floats.AddScaled(class.Mean, 1/float64(groupSize*(4+label)), x)
			class.Centered = append(class.Centered, x)
			d.rows = append(d.rows, append(slices.Clone(x), 1))
			d.labels = append(d.labels, label)
		}

		for _, x := range class.Centered {
			floats.Sub(x, class.Mean)
		}
		d.classes = append(d.classes, class)
	}
	return d
}

// refit is the naive twin: it solves a p×p system without some rows, and returns a class's score on row j.
func (d drawn) refit(t *testing.T, r *Regression, penalty float64, class, j int, without ...int) float64 {
	normal := mat.NewDense(variables+1, variables+1, nil)
	for v := range variables {
		normal.Set(v, v, penalty)
	}
	moment := mat.NewVecDense(variables+1, nil)
	for k, row := range d.rows {
		if slices.Contains(without, k) {
			continue
		}
		vector := mat.NewVecDense(variables+1, row)
		normal.RankOne(normal, 1, vector, vector)
		moment.AddScaledVec(moment, r.target(class, d.labels[k]), vector)
	}

	var weights mat.VecDense
	if err := weights.SolveVec(normal, moment); err != nil {
		t.Fatal(err)
	}
	return floats.Dot(weights.RawVector().Data, d.rows[j])
}

func TestLeavingOneOutEqualsRefitting(t *testing.T)    { compareWithRefitting(t, 1) }
func TestLeavingAGroupOutEqualsRefitting(t *testing.T) { compareWithRefitting(t, 3) }

func compareWithRefitting(t *testing.T, groupSize int) {
	const penalty = 2.5
	d := draw(groupSize)
	r, _ := New(d.classes, groupSize)
	weights := r.weights(penalty)

	for j, scores := range r.leftOut(penalty) {
		var group []int
		for k := range groupSize {
			group = append(group, j-j%groupSize+k)
		}

		centered := floats.SubTo(make([]float64, variables), d.rows[j][:variables], r.center)
		for class, score := range scores {
			if want := d.refit(t, r, penalty, class, j, group...); math.Abs(score-want) > 1e-9 {
				t.Errorf("left out, row %d scores %v in class %d, want %v", j, score, class, want)
			}
			fitted := floats.Dot(weights[class], centered)
			if want := d.refit(t, r, penalty, class, j); math.Abs(fitted-want) > 1e-9 {
				t.Errorf("row %d scores %v in class %d, want %v", j, fitted, class, want)
			}
		}
	}
}
