package gram

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestNoiseIsTakenOutOfTheComponents(t *testing.T) {
	const n, p = 40, 5000
	random := rand.New(rand.NewPCG(1, 1))
	vectors := make([][]float64, n)
	for j := range vectors {
		vectors[j] = make([]float64, p)
		for v := range p {
			vectors[j][v] = 100 + random.NormFloat64()
		}
		vectors[j][0] += 30 * float64(j%2)
	}
	scores, shares := FirstTwo(Of(vectors))
	// With the noise left in, the two groups would lie at ±18.7.
	mean := 0.0
	for j, score := range scores {
		mean += score[0] * float64(2*(j%2)-1) / n
	}
	if math.Abs(mean-15) > 1 || math.Abs(shares[0]-225.0/(p+225)) > 0.005 || shares[1] > 0.01 {
		t.Errorf("the groups lie at ±%.1f, want 15; the shares are %v", mean, shares)
	}
}

func TestTooFewOrEqualObservationsLieAtZero(t *testing.T) {
	for _, vectors := range [][][]float64{nil, {{1, 2}}, {{1, 2}, {1, 2}, {1, 2}, {1, 2}}} {
		scores, shares := FirstTwo(Of(vectors))
		for _, pair := range append(scores, shares) {
			if pair != [2]float64{} {
				t.Errorf("%d vectors give %v", len(vectors), pair)
			}
		}
	}
}
