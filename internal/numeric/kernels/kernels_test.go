package kernels

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// onEveryKernel runs a test on each kernel that this processor has, at lengths around every step and block.
func onEveryKernel(t *testing.T, test func(t *testing.T, random *rand.Rand, p int)) {
	best := lanes
	defer func() { lanes = best }()
	for lanes = 0; lanes <= best; lanes += 4 {
		t.Run(Name(), func(t *testing.T) {
			for _, p := range []int{1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 33, 511, 512, 513, 1030} {
				test(t, rand.New(rand.NewPCG(1, uint64(p))), p)
			}
		})
	}
}

// guarded returns random, unaligned rows with NaN on both sides, which poisons any stray read.
func guarded(t *testing.T, random *rand.Rand, n, p int) [][]float64 {
	const guard = 17
	rows := make([][]float64, n)
	for j := range rows {
		all := slices.Repeat([]float64{math.NaN()}, p+2*guard)
		rows[j] = all[guard : guard+p]
		for i := range p {
			rows[j][i] = random.NormFloat64()
		}
		t.Cleanup(func() {
			if slices.ContainsFunc(slices.Concat(all[:guard], all[guard+p:]), func(v float64) bool { return !math.IsNaN(v) }) {
				t.Errorf("p = %d: a kernel wrote outside its slice", p)
			}
		})
	}
	return rows
}

func TestProductsEqualTheirDefinitionHoweverTheyAreGrouped(t *testing.T) {
	onEveryKernel(t, func(t *testing.T, random *rand.Rand, p int) {
		for n := 1; n <= 9; n++ {
			x, y := guarded(t, random, n, p), guarded(t, random, 10-n, p)
			got, alone := Cross(x, y), make([]float64, len(y))
			for j := range x {
				if Dots(alone, x[j], y); !slices.Equal(alone, got[j]) {
					t.Fatalf("p = %d: row %d alone is %v, in a tile %v", p, j, alone, got[j])
				}
				for k := range y {
					want := 0.0
					for i := range p {
						want += x[j][i] * y[k][i]
					}
					if !(math.Abs(got[j][k]-want) < 1e-11) {
						t.Fatalf("p = %d: product %d,%d is %v, want %v", p, j, k, got[j][k], want)
					}
				}
			}
		}
	})
}

func TestDistancesEqualTheirDefinition(t *testing.T) {
	onEveryKernel(t, func(t *testing.T, random *rand.Rand, p int) {
		for n := 1; n <= 9; n++ {
			x, means, got := guarded(t, random, 1, p)[0], guarded(t, random, n, p), make([]float64, n)
			Distances(got, x, means)
			for k, mean := range means {
				want := 0.0
				for i := range p {
					want += (x[i] - mean[i]) * (x[i] - mean[i])
				}
				if !(math.Abs(got[k]-want) < 1e-12*want) {
					t.Fatalf("p = %d: distance %d of %d is %v, want %v", p, k, n, got[k], want)
				}
			}
		}
	})
}

func TestDifferenceEqualsItsDefinition(t *testing.T) {
	onEveryKernel(t, func(t *testing.T, random *rand.Rand, p int) {
		rows := guarded(t, random, 2, p)
		for i, d := range Difference(rows[0], rows[1]) {
			if d != rows[0][i]-rows[1][i] {
				t.Fatalf("p = %d: difference %d is %v", p, i, d)
			}
		}
	})
}

func TestUpdateGivesTwoPassMoments(t *testing.T) {
	onEveryKernel(t, func(t *testing.T, random *rand.Rand, p int) {
		rows, state := guarded(t, random, 3, p), guarded(t, random, 2, p)
		clear(state[0])
		clear(state[1])
		for n, x := range rows {
			Update(state[0], state[1], x, n+1)
		}
		for i := range p {
			mean, squares := (rows[0][i]+rows[1][i]+rows[2][i])/3, 0.0
			for _, x := range rows {
				squares += (x[i] - mean) * (x[i] - mean)
			}
			if !(math.Abs(state[0][i]-mean)+math.Abs(state[1][i]-squares) < 1e-13) {
				t.Fatalf("p = %d, variable %d: got %v and %v, want %v and %v", p, i, state[0][i], state[1][i], mean, squares)
			}
		}
	})
}

func TestFirstUnusableFindsEveryPosition(t *testing.T) {
	onEveryKernel(t, func(t *testing.T, random *rand.Rand, p int) {
		x := guarded(t, random, 1, p)[0]
		for i := range x {
			for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), -Limit, math.MaxFloat64} {
				if x[i] = bad; FirstUnusable(x) != i {
					t.Fatalf("p = %d: %v at %d is found at %d", p, bad, i, FirstUnusable(x))
				}
			}
			if x[i] = math.Nextafter(-Limit, 0); FirstUnusable(x) != -1 {
				t.Fatalf("p = %d: a usable vector is refused", p)
			}
		}
	})
}

func TestWidenAndLoadKeepEveryBit(t *testing.T) {
	onEveryKernel(t, func(t *testing.T, random *rand.Rand, p int) {
		rows := guarded(t, random, 3, p)
		narrow, wide := []byte{0}, []byte{0} // one byte off alignment, as in a fetched batch
		for i, v := range rows[0] {
			rows[0][i] = float64(float32(v))
			narrow = binary.LittleEndian.AppendUint32(narrow, math.Float32bits(float32(v)))
			wide = binary.LittleEndian.AppendUint64(wide, math.Float64bits(rows[0][i]))
		}
		Widen(rows[1], narrow[1:])
		Load(rows[2], wide[1:])
		if view := View(wide[1:]); view != nil && (!slices.Equal(view, rows[0]) || FirstUnusable(view) >= 0 || Distance(view, rows[0]) != 0) {
			t.Fatalf("p = %d: the view differs", p)
		}
		if !slices.Equal(rows[0], rows[1]) || !slices.Equal(rows[0], rows[2]) {
			t.Fatalf("p = %d: values changed", p)
		}
	})
}

func BenchmarkKernels(b *testing.B) {
	const p = 12625
	rows, sums, raw := make([][]float64, 50), Matrix(50, 50), make([]byte, 4*p)
	for j := range rows {
		rows[j], sums[j] = slices.Repeat([]float64{1}, p), sums[j][:j+1]
	}
	best := lanes
	defer func() { lanes = best }()
	for lanes = 0; lanes <= best; lanes += 4 {
		for _, kernel := range []struct {
			name string
			run  func()
		}{
			{"gram", func() { Products(sums, rows, rows) }},
			{"distances", func() { Distances(sums[49], rows[0], rows[1:4]) }},
			{"update", func() { Update(rows[0], rows[1], rows[2], 5) }},
			{"finite", func() { FirstUnusable(rows[0]) }},
			{"widen", func() { Widen(rows[0], raw) }},
		} {
			b.Run(kernel.name+"/"+Name(), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					kernel.run()
				}
			})
		}
	}
}
