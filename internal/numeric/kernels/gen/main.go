// Command gen writes the amd64 kernels. It is a module of its own, so that users do not download avo.
//
// Every kernel works on a number of elements that is a positive multiple of its step; the Go
// callers deal with what is left over.
package main

import (
	"fmt"

	b "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa is an instruction set.
type isa struct {
	name  string
	lanes int
	vec   func() reg.VecVirtual
}

func main() {
	b.ConstraintExpr("!purego")
	for _, s := range []isa{{"AVX2", 4, b.YMM}, {"AVX512", 8, b.ZMM}} {
		s.products("tile", 4)
		s.products("row", 1)
		for k := 1; k <= 4; k++ {
			s.distances(k)
		}
		s.update()
		s.largest()
		s.widen()
		s.subtract()
	}
	b.Generate()
}

func (s isa) text(name, signature string) {
	b.TEXT(name+s.name, b.NOSPLIT, signature)
	b.Pragma("noescape")
}

func done() {
	b.VZEROUPPER()
	b.RET()
}

func (s isa) zero() reg.VecVirtual {
	v := s.vec()
	b.VXORPD(v, v, v)
	return v
}

func (s isa) load(from op.Mem) reg.VecVirtual {
	v := s.vec()
	b.VMOVUPD(from, v)
	return v
}

func pointer(c gotypes.Component) reg.Register { return b.Load(c, b.GP64()) }

func at(base, i reg.Register) op.Mem { return op.Mem{Base: base, Index: i, Scale: 8} }

// loop runs body with the index going from the parameter "from" to the parameter "to".
func loop(label string, step int, body func(i reg.Register)) {
	i, end := pointer(b.Param("from")), pointer(b.Param("to"))
	b.Label(label)
	body(i)
	b.ADDQ(op.U8(uint8(step)), i)
	b.CMPQ(i, end)
	b.JLT(op.LabelRef(label))
}

// fold joins the lanes of v into one.
func (s isa) fold(v reg.VecVirtual, join func(...op.Op)) op.Op {
	t := s.vec()
	if s.lanes == 8 {
		b.VEXTRACTF64X4(op.U8(1), v, t.AsY())
		join(t.AsY(), v.AsY(), v.AsY())
		b.VEXTRACTF64X2(op.U8(1), v.AsY(), t.AsX())
	} else {
		b.VEXTRACTF128(op.U8(1), v, t.AsX())
	}
	join(t.AsX(), v.AsX(), v.AsX())
	b.VUNPCKHPD(v.AsX(), v.AsX(), t.AsX())
	join(t.AsX(), v.AsX(), v.AsX())
	return v.AsX()
}

// accumulate adds the sum of v's lanes to element k of the parameter "sums".
func (s isa) accumulate(v reg.VecVirtual, sums reg.Register, k int) {
	sum, to := s.fold(v, b.VADDPD), op.Mem{Base: sums, Disp: 8 * k}
	b.VADDSD(to, sum, sum)
	b.VMOVSD(sum, to)
}

func rows(param string, from, n int) []reg.Register {
	list := b.Dereference(b.Param(param))
	bases := make([]reg.Register, n)
	for k := range bases {
		bases[k] = pointer(list.Index(from + k).Base())
	}
	return bases
}

// products adds the inner product of x[j] and y[k] to sums[4j+k], for the first n rows of x.
// Each product has one accumulator, so its rounding does not depend on n.
func (s isa) products(name string, n int) {
	s.text(name, "func(sums *[16]float64, x, y *[4][]float64, from, to int)")
	width := 4
	if n > 1 && s.lanes == 4 {
		width = 2 // AVX2 has only 16 registers
	}
	for first := 0; first < 4; first += width {
		xs, ys := rows("x", 0, n), rows("y", first, width)
		acc := make([]reg.VecVirtual, n*width)
		for k := range acc {
			acc[k] = s.zero()
		}
		loop(fmt.Sprint("next", first), s.lanes, func(i reg.Register) {
			yv := make([]reg.VecVirtual, width)
			for k := range yv {
				yv[k] = s.load(at(ys[k], i))
			}
			for j := range xs {
				xv := s.load(at(xs[j], i))
				for k := range yv {
					b.VFMADD231PD(xv, yv[k], acc[j*width+k])
				}
			}
		})
		sums := pointer(b.Param("sums"))
		for k, v := range acc {
			s.accumulate(v, sums, 4*(k/width)+first+k%width)
		}
	}
	done()
}

// distances adds the squared distance from x to y[k] to sums[k], for the first n rows of y.
func (s isa) distances(n int) {
	s.text(fmt.Sprint("distances", n), "func(sums *[4]float64, x []float64, y *[4][]float64, from, to int)")
	x, ys := pointer(b.Param("x").Base()), rows("y", 0, n)
	acc := make([]reg.VecVirtual, 2*n)
	for k := range acc {
		acc[k] = s.zero()
	}
	loop("next", 2*s.lanes, func(i reg.Register) {
		for half := range 2 {
			skip := 8 * s.lanes * half
			xv := s.load(at(x, i).Offset(skip))
			for k, y := range ys {
				d := s.vec()
				b.VSUBPD(at(y, i).Offset(skip), xv, d)
				b.VFMADD231PD(d, d, acc[2*k+half])
			}
		}
	})
	sums := pointer(b.Param("sums"))
	for k := range n {
		b.VADDPD(acc[2*k+1], acc[2*k], acc[2*k])
		s.accumulate(acc[2*k], sums, k)
	}
	done()
}

// update is one step of Welford's method. It does not fuse, and so rounds as its Go twin does.
func (s isa) update() {
	s.text("update", "func(mean, squares, x []float64, share float64, from, to int)")
	mean, squares, x := pointer(b.Param("mean").Base()), pointer(b.Param("squares").Base()), pointer(b.Param("x").Base())
	share := s.vec()
	b.VBROADCASTSD(b.Load(b.Param("share"), b.XMM()), share)
	loop("next", s.lanes, func(i reg.Register) {
		v, m, before, step := s.load(at(x, i)), s.load(at(mean, i)), s.vec(), s.vec()
		b.VSUBPD(m, v, before)
		b.VMULPD(before, share, step)
		b.VADDPD(step, m, m)
		b.VMOVUPD(m, at(mean, i))
		b.VSUBPD(m, v, v)
		b.VMULPD(before, v, v)
		b.VADDPD(at(squares, i), v, v)
		b.VMOVUPD(v, at(squares, i))
	})
	done()
}

// largest returns, in the upper half of its result, the largest upper half of the bits of any
// |x[i]|. As integers these are ordered as the magnitudes are, with infinity and NaN on top.
func (s isa) largest() {
	s.text("largest", "func(x []float64, from, to int) uint64")
	x, mask, acc := pointer(b.Param("x").Base()), s.vec(), s.zero()
	bits, narrow := b.GP64(), b.XMM()
	b.MOVQ(op.U64(1<<63-1), bits)
	b.VMOVQ(bits, narrow)
	b.VPBROADCASTQ(narrow, mask)
	loop("next", s.lanes, func(i reg.Register) {
		v := s.vec()
		b.VANDPD(at(x, i), mask, v)
		b.VPMAXUD(v, acc, acc)
	})
	b.VMOVQ(s.fold(acc, b.VPMAXUD), bits)
	b.Store(bits, b.ReturnIndex(0))
	done()
}

func (s isa) widen() {
	s.text("widen", "func(dst []float64, src []byte, from, to int)")
	dst, src := pointer(b.Param("dst").Base()), pointer(b.Param("src").Base())
	loop("next", s.lanes, func(i reg.Register) {
		v := s.vec()
		b.VCVTPS2PD(op.Mem{Base: src, Index: i, Scale: 4}, v)
		b.VMOVUPD(v, at(dst, i))
	})
	done()
}

func (s isa) subtract() {
	s.text("subtract", "func(x, y []float64, from, to int)")
	x, y := pointer(b.Param("x").Base()), pointer(b.Param("y").Base())
	loop("next", s.lanes, func(i reg.Register) {
		v := s.load(at(x, i))
		b.VSUBPD(at(y, i), v, v)
		b.VMOVUPD(v, at(x, i))
	})
	done()
}
