package simulate

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestRestoredRowsKeepTheirProductsAndTheirLevel(t *testing.T) {
	const p = 100
	random := rand.New(rand.NewPCG(1, 1))
	rows := make([][]float64, 8)
	for j := range rows {
		for v := range p {
			rows[j] = append(rows[j], float64(j+v%5)+random.NormFloat64())
		}
	}

	short, span := shorten(rows)
	restored := span.withLevel(population{rows: short}).rows
	if len(restored[0]) >= p {
		t.Fatalf("the rows have %d values", len(restored[0]))
	}

	for j, row := range rows {
		got, want := floats.Dot(restored[j], unitOnes(len(restored[j]))), floats.Dot(row, unitOnes(p))
		if math.Abs(got-want) > 1e-8 {
			t.Errorf("row %d is at %v along the ones, want %v", j, got, want)
		}
		for k, other := range rows {
			if got, want := floats.Dot(restored[j], restored[k]), floats.Dot(row, other); math.Abs(got-want) > 1e-6 {
				t.Errorf("rows %d and %d have the product %v, want %v", j, k, got, want)
			}
		}
	}
}
