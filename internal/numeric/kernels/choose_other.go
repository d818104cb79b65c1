//go:build !amd64 || purego

package kernels

var lanes = 0

func vectorProducts(_ *[16]float64, _, _ *[4][]float64, _, from, _ int) int { return from }
func vectorDistances(*[4]float64, []float64, *[4][]float64, int) int        { return 0 }
func vectorUpdate(_, _, _ []float64, _ float64) int                         { return 0 }
func vectorLargest([]float64) (uint64, int)                                 { return 0, 0 }
func vectorWiden([]float64, []byte) int                                     { return 0 }
func vectorSubtract(_, _ []float64) int                                     { return 0 }
