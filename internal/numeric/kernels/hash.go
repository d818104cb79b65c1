package kernels

import (
	"hash/maphash"
	"unsafe"
)

var seed = maphash.MakeSeed()

// Hash is the same for vectors whose values have the same bits, within one process.
func Hash(x []float64) uint64 {
	return maphash.Bytes(seed, unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), 8*len(x)))
}
