package decimal

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"testing"
)

func checkAgainstJSON(t *testing.T, value float64) {
	t.Helper()
	want, err := json.Marshal([]float64{value})
	got, finite := AppendArray(nil, []float64{value})
	if finite != (err == nil) || finite && string(got) != string(want) {
		t.Fatalf("%b is written %s (finite: %t), want %s (%v)", value, got, finite, want, err)
	}
}

func TestNumbersAreWrittenAsEncodingJSONWritesThem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 100_000 {
		scale := math.Pow(10, float64(random.IntN(26)-9))
		for _, value := range []float64{
			random.NormFloat64() * scale,
			float64(float32(random.NormFloat64() * scale)),
			float64(random.IntN(1000)) * scale,
			math.Ldexp(float64(random.IntN(1<<random.IntN(54))), -random.IntN(60)), // among these are ties
			math.Ldexp(1, random.IntN(160)-80),
			math.Float64frombits(random.Uint64()),
		} {
			checkAgainstJSON(t, value)
			checkAgainstJSON(t, math.Nextafter(value, 0))
		}
	}
}

func FuzzFormat(f *testing.F) {
	for _, value := range []float64{0, math.Copysign(0, -1), 1e-6, 1e-7, 1e15, 1e21, math.Inf(1), math.NaN()} {
		f.Add(value)
	}
	f.Fuzz(checkAgainstJSON)
}

func BenchmarkFormat(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	values := make([]float64, 10_000)
	for i := range values {
		values[i] = 7 + 2*random.NormFloat64()
	}
	var text []byte
	b.Run("ours", func(b *testing.B) {
		for b.Loop() {
			text, _ = AppendArray(text[:0], values)
		}
	})
	b.Run("strconv", func(b *testing.B) {
		for b.Loop() {
			text = text[:0]
			for _, value := range values {
				text = appendAny(text, value)
			}
		}
	})
}
