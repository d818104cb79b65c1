//go:build !purego

package kernels

import "golang.org/x/sys/cpu"

// lanes is how many values fit the widest register in use, or 0 for pure Go.
var lanes = func() int {
	switch x := cpu.X86; {
	case !x.HasAVX2 || !x.HasFMA:
		return 0
	case x.HasAVX512F && x.HasAVX512DQ && x.HasAVX512VL:
		return 8
	}
	return 4
}()

// whole rounds n down to a multiple of the values that the given number of registers hold.
func whole(n, registers int) int {
	if lanes == 0 {
		return 0
	}
	return n &^ (registers*lanes - 1)
}

// Each function below returns the index up to which it has done the work. They switch, rather
// than call through a table, so that their arguments stay on the stack.

func vectorProducts(sums *[16]float64, x, y *[4][]float64, rows, from, to int) int {
	to = from + whole(to-from, 1)
	switch {
	case to == from:
	case lanes == 8 && rows == 1:
		rowAVX512(sums, x, y, from, to)
	case lanes == 8:
		tileAVX512(sums, x, y, from, to)
	case rows == 1:
		rowAVX2(sums, x, y, from, to)
	default:
		tileAVX2(sums, x, y, from, to)
	}
	return to
}

func vectorDistances(sums *[4]float64, x []float64, y *[4][]float64, rows int) int {
	n := whole(len(x), 2)
	if n == 0 {
		return 0
	}
	switch [2]int{lanes, rows} {
	case [2]int{8, 1}:
		distances1AVX512(sums, x, y, 0, n)
	case [2]int{8, 2}:
		distances2AVX512(sums, x, y, 0, n)
	case [2]int{8, 3}:
		distances3AVX512(sums, x, y, 0, n)
	case [2]int{8, 4}:
		distances4AVX512(sums, x, y, 0, n)
	case [2]int{4, 1}:
		distances1AVX2(sums, x, y, 0, n)
	case [2]int{4, 2}:
		distances2AVX2(sums, x, y, 0, n)
	case [2]int{4, 3}:
		distances3AVX2(sums, x, y, 0, n)
	default:
		distances4AVX2(sums, x, y, 0, n)
	}
	return n
}

func vectorUpdate(mean, squares, x []float64, share float64) int {
	n := whole(len(x), 1)
	if n > 0 && lanes == 8 {
		updateAVX512(mean, squares, x, share, 0, n)
	} else if n > 0 {
		updateAVX2(mean, squares, x, share, 0, n)
	}
	return n
}

func vectorLargest(x []float64) (bits uint64, n int) {
	n = whole(len(x), 1)
	if n > 0 && lanes == 8 {
		bits = largestAVX512(x, 0, n)
	} else if n > 0 {
		bits = largestAVX2(x, 0, n)
	}
	return bits, n
}

func vectorWiden(dst []float64, src []byte) int {
	n := whole(len(dst), 1)
	if n > 0 && lanes == 8 {
		widenAVX512(dst, src, 0, n)
	} else if n > 0 {
		widenAVX2(dst, src, 0, n)
	}
	return n
}

func vectorSubtract(x, y []float64) int {
	n := whole(len(x), 1)
	if n > 0 && lanes == 8 {
		subtractAVX512(x, y, 0, n)
	} else if n > 0 {
		subtractAVX2(x, y, 0, n)
	}
	return n
}
