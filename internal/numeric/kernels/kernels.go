// Package kernels holds the loops over whole vectors.
//
// On amd64 each runs AVX-512 or AVX2 code, chosen at start, on as much of the vector as fills
// whole registers, and its pure Go twin on the rest. Elsewhere, and with the build tag purego,
// the twin does it all. GODEBUG=cpu.avx512f=off and cpu.avx2=off step down at run time.
//
// Callers check lengths: a mismatch here is a bug, and panics.
package kernels

//go:generate go run -C gen . -out ../vector_amd64.s -stubs ../vector_amd64.go -pkg kernels

import (
	"encoding/binary"
	"math"
	"runtime"
	"unsafe"

	"github.com/suffice-io/suffice/internal/numeric/pool"
)

// Limit is the largest magnitude that a value may have. Sums of fourth powers of such values
// still fit a float64.
const Limit = 0x1p200

// Name says which kernels are in use.
func Name() string { return map[int]string{0: "go", 4: "avx2", 8: "avx512"}[lanes] }

// Distances sets dst[k] to the squared distance from x to means[k].
func Distances(dst, x []float64, means [][]float64) {
	for first := 0; first < len(means); first += 4 {
		var group [4][]float64
		var sums [4]float64
		n := gather(&group, means[first:], len(x))
		done := vectorDistances(&sums, x, &group, n)
		for k, mean := range group[:n] {
			dst[first+k] = sums[k] + distance(x[done:], mean[done:])
		}
	}
}

// Distance returns the squared distance between two vectors.
func Distance(x, y []float64) float64 {
	var d [1]float64
	Distances(d[:], x, [][]float64{y})
	return d[0]
}

// gather fills group with the first four rows, which must have p values. If there are fewer it
// repeats the last. It returns how many rows it took.
func gather(group *[4][]float64, rows [][]float64, p int) int {
	n := min(4, len(rows))
	for k := range group {
		group[k] = rows[min(k, n-1)]
		if len(group[k]) != p {
			panic("kernels: vectors of unequal length")
		}
	}
	return n
}

func distance(x, y []float64) float64 {
	var even, odd float64
	for ; len(x) >= 2 && len(y) >= 2; x, y = x[2:], y[2:] {
		a, b := x[0]-y[0], x[1]-y[1]
		even += a * a
		odd += b * b
	}
	if len(x) > 0 {
		even += (x[0] - y[0]) * (x[0] - y[0])
	}
	return even + odd
}

// Update takes x, the n-th observation, into the running means and sums of squared deviations.
func Update(mean, squares, x []float64, n int) {
	mean = mean[:len(x):len(mean)]
	squares = squares[:len(x):len(squares)]
	share := 1 / float64(n)
	for i := vectorUpdate(mean, squares, x, share); i < len(x); i++ {
		before := x[i] - mean[i]
		mean[i] += float64(before * share) // the conversions forbid fusing
		squares[i] += float64(before * (x[i] - mean[i]))
	}
}

// Difference returns x - y in memory of its own, which can be given to [pool.Floats].
func Difference(x, y []float64) []float64 {
	x = pool.Floats.Clone(x)
	Subtract(x, y)
	return x
}

// Subtract takes y from x, in place.
func Subtract(x, y []float64) {
	y = y[:len(x):len(y)]
	for i := vectorSubtract(x, y); i < len(x); i++ {
		x[i] -= y[i]
	}
}

// FirstUnusable returns the index of the first value that is NaN or not under Limit in magnitude, or -1.
func FirstUnusable(x []float64) int {
	largest, done := vectorLargest(x)
	if largest>>32 >= math.Float64bits(Limit)>>32 {
		done = 0 // the vector code has seen one, but cannot say where
	}
	for i := done; i < len(x); i++ {
		if !(math.Abs(x[i]) < Limit) {
			return i
		}
	}
	return -1
}

// Widen fills dst from little-endian float32 values.
func Widen(dst []float64, src []byte) {
	src = src[: 4*len(dst) : len(src)]
	for i := vectorWiden(dst, src); i < len(dst); i++ {
		dst[i] = float64(math.Float32frombits(binary.LittleEndian.Uint32(src[4*i:])))
	}
}

// View returns the little-endian float64 values in src without copying them, or nil on a processor
// that cannot read them in place. They must not be changed.
//
// They may lie at any address. This package and plain Go can read them there, but gonum's assembly faults.
func View(src []byte) []float64 {
	const readsInPlace = runtime.GOARCH == "amd64" || runtime.GOARCH == "arm64"
	if !readsInPlace || len(src) < 8 {
		return nil
	}
	return unsafe.Slice((*float64)(unsafe.Pointer(&src[0])), len(src)/8)
}

func isLittleEndian() bool { return binary.NativeEndian.Uint16([]byte{1, 0}) == 1 }

// Load fills dst from little-endian float64 values.
func Load(dst []float64, src []byte) {
	src = src[: 8*len(dst) : len(src)]
	if isLittleEndian() {
		copy(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(dst))), len(src)), src)
		return
	}
	for i := range dst {
		dst[i] = math.Float64frombits(binary.LittleEndian.Uint64(src[8*i:]))
	}
}

// Store writes values into dst as little-endian float64.
func Store(dst []byte, values []float64) {
	dst = dst[: 8*len(values) : len(dst)]
	if isLittleEndian() {
		copy(dst, unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(dst)))
		return
	}
	for i, value := range values {
		binary.LittleEndian.PutUint64(dst[8*i:], math.Float64bits(value))
	}
}
