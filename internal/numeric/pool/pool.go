// Package pool keeps slices that are no longer needed, for reuse. Runs begin and end by the
// thousand a second, and memory that is used again is still in the processor's cache, needs no
// clearing, and gives the garbage collector nothing to do.
package pool

import (
	"math/bits"
	"slices"
	"sync"
)

// The pools that a process shares.
var (
	Floats Pool[float64]
	Bytes  Pool[byte]
)

// Pool is safe for concurrent use. The garbage collector empties one that is not being used.
type Pool[T any] struct {
	bySize [bits.UintSize + 1]sync.Pool // by the bit length of the capacity
}

// Room returns an empty slice with room for n items.
func (p *Pool[T]) Room(n int) []T { return slices.Grow(p.fitting(n), n) }

// fitting returns an empty slice with room for n items and at most a quarter more, or nil if the pool has none.
func (p *Pool[T]) fitting(n int) []T {
	most := n + n/4
	items, _ := p.bySize[bits.Len(uint(n))].Get().(*[]T)
	if items == nil { // the allocator may have rounded the capacity up to the next power of two
		items, _ = p.bySize[bits.Len(uint(most))].Get().(*[]T)
	}
	if items == nil || cap(*items) < n || cap(*items) > most {
		return nil
	}
	return (*items)[:0]
}

// Clone returns a copy of items.
func (p *Pool[T]) Clone(items []T) []T { return append(p.fitting(len(items)), items...) }

// Zeros returns n zeros.
func (p *Pool[T]) Zeros(n int) []T { return append(p.fitting(n), make([]T, n)...) }

// Give takes items back. Nothing may use them afterwards.
func (p *Pool[T]) Give(items []T) {
	if items != nil {
		p.bySize[bits.Len(uint(cap(items)))].Put(&items)
	}
}
