// Package npy reads NumPy's .npy format: arrays of numbers or of text. It never unpickles, and it
// believes a header only as far as the bytes behind it go.
package npy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Magic is how every .npy file begins.
const Magic = "\x93NUMPY"

// Array is a view of a file's bytes.
type Array struct {
	Shape   []int
	fortran bool
	kind    byte
	size    int // of one element, in bytes
	order   binary.ByteOrder
	data    []byte
}

var (
	descr   = regexp.MustCompile(`['"]descr['"]\s*:\s*['"]([<>|=]?)([a-zA-Z])(\d{0,6})['"]`)
	shape   = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([\dL,\s]*)\)`)
	fortran = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*True`)
)

// ErrPickled is the error of an array of Python objects.
var ErrPickled = errors.New("the .npy array holds pickled Python objects, which are never read; save it with astype(float) or astype(str)")

// Parse reads a whole file.
func Parse(file []byte) (*Array, error) {
	if len(file) < 12 || !bytes.HasPrefix(file, []byte(Magic)) {
		return nil, errors.New("not a .npy array")
	}
	start := 10
	length := int(binary.LittleEndian.Uint16(file[8:]))
	if file[6] > 1 {
		start = 12
		length = int(binary.LittleEndian.Uint32(file[8:]))
	}
	if file[6] > 3 || length > min(len(file)-start, 1<<16) {
		return nil, fmt.Errorf("the .npy header, of version %d, claims %d bytes in a file of %d", file[6], length, len(file))
	}
	header := file[start : start+length]
	element := descr.FindSubmatch(header)
	sides := shape.FindSubmatch(header)
	if element == nil || sides == nil {
		return nil, errors.New("the .npy header does not describe a plain array of numbers or text")
	}
	a := &Array{fortran: fortran.Match(header), kind: element[2][0], order: binary.LittleEndian, data: file[start+length:]}
	if string(element[1]) == ">" {
		a.order = binary.BigEndian
	}
	a.size, _ = strconv.Atoi(string(element[3]))
	switch name := string(element[2]) + string(element[3]); {
	case a.kind == 'O':
		return nil, ErrPickled
	case a.kind == 'U' && a.size > 0:
		a.size *= 4
	case a.kind == 'S' && a.size > 0, strings.Contains(" f2 f4 f8 i1 i2 i4 i8 u1 u2 u4 u8 b1 ", " "+name+" "):
	default:
		return nil, fmt.Errorf("the .npy array has type %s; want floats, integers or text", name)
	}
	claimed := float64(a.size)
	for _, side := range strings.FieldsFunc(string(sides[1]), func(r rune) bool { return r < '0' || r > '9' }) {
		n, _ := strconv.Atoi(side) // on overflow it is the largest int
		a.Shape = append(a.Shape, n)
		claimed = claimed * float64(n)
	}
	if claimed == 0 {
		return nil, errors.New("the .npy array is empty")
	}
	if claimed != float64(len(a.data)) {
		return nil, fmt.Errorf("the .npy header claims the shape %v, which takes %.0f bytes, but %d follow", a.Shape, claimed, len(a.data))
	}
	return a, nil
}

// Len is the number of elements.
func (a *Array) Len() int { return len(a.data) / a.size }

// IsText reports whether the elements are strings.
func (a *Array) IsText() bool { return a.kind == 'U' || a.kind == 'S' }

// IsVector reports whether at most one side is longer than 1.
func (a *Array) IsVector() bool {
	for _, side := range a.Shape {
		if side != 1 && side != a.Len() {
			return false
		}
	}
	return true
}

// Index returns the place, in storage order, of a matrix's element.
func (a *Array) Index(row, column int) int {
	if a.fortran {
		return column*a.Shape[0] + row
	}
	return row*a.Shape[1] + column
}

// Float returns element i of an array of numbers.
func (a *Array) Float(i int) float64 {
	var bits uint64
	switch b := a.data[i*a.size:]; a.size {
	case 1:
		bits = uint64(b[0])
	case 2:
		bits = uint64(a.order.Uint16(b))
	case 4:
		bits = uint64(a.order.Uint32(b))
	default:
		bits = a.order.Uint64(b)
	}
	switch unused := 64 - 8*a.size; {
	case a.kind == 'i':
		return float64(int64(bits) << unused >> unused)
	case a.kind != 'f':
		return float64(bits)
	case a.size == 8:
		return math.Float64frombits(bits)
	case a.size == 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	return half(bits)
}

// half widens an IEEE 754 binary16 number.
func half(bits uint64) float64 {
	sign := 1 - 2*float64(bits>>15)
	exponent := int(bits >> 10 & 31)
	fraction := float64(bits & 1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// Text returns element i as text; a number is written so that it reads back the same.
func (a *Array) Text(i int) string {
	b := a.data[i*a.size:][:a.size]
	switch a.kind {
	case 'S':
		return strings.TrimRight(string(b), "\x00")
	case 'U':
		runes := make([]rune, len(b)/4)
		for j := range runes {
			runes[j] = rune(a.order.Uint32(b[4*j:]))
		}
		return strings.TrimRight(string(runes), "\x00")
	}
	v := a.Float(i)
	if v == math.Trunc(v) && math.Abs(v) < 1e15 {
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}
