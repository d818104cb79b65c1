// Package decimal reads decimal text as exactly the float64 that strconv.ParseFloat gives, without
// allocating. BenchmarkVector sets it beside strconv and the fastest libraries.
//
// A number of up to 19 digits is an integer w times 10^e. If both are exact in a float64, one
// multiplication or division rounds correctly. Otherwise, for |e| ≤ 27, 5^|e| fits 64 bits, and
// the leading bits of the product or quotient are found in integers. The rest goes to strconv.
package decimal

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
	"unsafe"
)

const (
	maxDigits   = 19
	maxExponent = 27
)

var (
	tens = [...]float64{
		1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
		1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
	}
	steps = [...]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8}
	fives = func() (powers [maxExponent + 1]uint64) {
		powers[0] = 1
		for i := 1; i < len(powers); i++ {
			powers[i] = 5 * powers[i-1]
		}
		return powers
	}()
)

// Parse reads the number at the start of text and says how many bytes it takes: 0 if there is
// none. It takes a sign, digits around an optional point, and an exponent; not NaN, infinity,
// hexadecimal or underscores. A number beyond the range of a float64 comes out infinite.
func Parse(text []byte) (float64, int) {
	i := 0
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		i++
	}

	var w uint64
	var digits, significant, exponent int
	point := false
	for ; i < len(text); i++ {
		if d := text[i] - '0'; d <= 9 {
			w = w*10 + uint64(d)
			digits++
			if d > 0 || significant > 0 {
				significant++
			}
			if point {
				exponent--
			}
		} else if text[i] == '.' && !point {
			point = true
		} else {
			break
		}
	}
	if digits == 0 {
		return 0, 0
	}

	written, i := readExponent(text, i)
	exponent += written
	if significant > maxDigits || max(exponent, -exponent, written, -written) > maxExponent {
		v, _ := strconv.ParseFloat(unsafe.String(&text[0], i), 64) // its only error is a range error, with ±Inf
		return v, i
	}
	if text[0] == '-' {
		return -scale(w, exponent), i
	}
	return scale(w, exponent), i
}

// readExponent reads the exponent at text[i], if there is one, and returns the index after it.
func readExponent(text []byte, i int) (exponent, end int) {
	if i+1 >= len(text) || text[i]|0x20 != 'e' {
		return 0, i
	}

	first := i + 1
	if text[first] == '-' || text[first] == '+' {
		first++
	}
	for end = first; end < len(text) && text[end]-'0' <= 9; end++ {
		exponent = min(exponent*10+int(text[end]-'0'), 1e6)
	}
	if end == first {
		return 0, i
	}

	if text[i+1] == '-' {
		exponent = -exponent
	}
	return exponent, end
}

// scale returns the float64 nearest to w × 10^e, for |e| ≤ maxExponent.
func scale(w uint64, e int) float64 {
	var leading, rest uint64
	switch {
	case w == 0:
		return 0
	case w < 1<<53 && -len(tens) < e && e <= 0:
		return float64(int64(w)) / tens[-e]
	}

	// 10^e is 5^e × 2^e. Multiply or divide by the power of five, and let e gather the powers of two.
	wShift := bits.LeadingZeros64(w)
	five := fives[max(e, -e)]
	fiveShift := bits.LeadingZeros64(five)
	w <<= wShift
	five <<= fiveShift
	if e < 0 {
		leading, rest = bits.Div64(w>>1, w<<63, five)
		e += fiveShift - wShift - 63
	} else {
		leading, rest = bits.Mul64(w, five)
		e += 64 - fiveShift - wShift
	}

	// kept has at least 62 bits, and its lowest is set if anything was cut off. That is all that the
	// conversion needs in order to round correctly to 53 bits.
	kept := leading>>1 | leading&1 | min(rest, 1)
	return float64(int64(kept)) * math.Float64frombits(uint64(1023+1+e)<<52)
}

// window is how far the fast path of Append may look ahead.
const window = 64

// Append reads numbers that are each followed by sep and, at most, one space, and appends them to
// dst until it is full. It stops before anything else, the last number of a list included, and
// says how many bytes it has taken.
func Append(dst []float64, text []byte, sep byte) ([]float64, int) {
	at := 0
	for len(dst) < cap(dst) {
		dst, at = appendPlain(dst, text, at, sep)

		// The fast path has left off, so take one number the slow way.
		v, n := Parse(text[at:])
		isListed := n > 0 && at+n < len(text) && text[at+n] == sep
		if !isListed || len(dst) == cap(dst) {
			break
		}
		dst = append(dst, v)
		at += n + 1
		if at < len(text) && text[at] == ' ' {
			at++
		}
	}
	return dst, at
}

// appendPlain is Append for the usual numbers, away from the end of the text. It takes the
// fraction eight digits at a time.
func appendPlain(dst []float64, text []byte, at int, sep byte) ([]float64, int) {
	count := len(dst)
	out := dst[:cap(dst)]
	for ; count < len(out) && at+window <= len(text); count++ {
		b := (*[window]byte)(text[at:])

		// The sign and the whole part.
		var minus uint
		if b[0] == '-' {
			minus = 1
		}
		i := minus
		w := uint64(b[i] - '0')
		if w > 9 {
			break
		}
		for i++; i < maxDigits && b[i]-'0' <= 9; i++ {
			w = w*10 + uint64(b[i]-'0')
		}

		// The fraction.
		e := 0
		if b[i] == '.' {
			for i++; i < window/2; {
				// n is how many of the next eight bytes are digits before any that is not.
				word := binary.LittleEndian.Uint64(b[i:]) ^ 0x3030303030303030
				n := uint(bits.TrailingZeros64((word+0x7676767676767676|word)&0x8080808080808080)) / 8
				// Leading zeros aside, w stays within 19 digits as long as it is under 1e19 / steps[n].
				if n == 0 || (w >= 1e11 && w >= steps[8-n]*1e11) {
					break
				}
				w = w*steps[n] + eightDigits(word<<((64-8*n)&63))
				i += n
				e -= int(n)
				if n < 8 {
					break
				}
			}
		}

		// The exponent.
		if b[i%window] != sep {
			written, end := readExponent(b[:window-2], int(i))
			i = uint(end)
			e += written
			if b[i] != sep {
				break
			}
		}

		var v float64
		if w < 1<<53 && uint(-e) < uint(len(tens)) {
			v = float64(int64(w)) / tens[-e]
		} else if -maxExponent <= e && e <= maxExponent {
			v = scale(w, e)
		} else {
			break
		}
		out[count] = math.Float64frombits(math.Float64bits(v) | uint64(minus)<<63)

		at += int(i) + 1
		if b[(i+1)%window] == ' ' {
			at++
		}
	}
	return out[:count], at
}

// eightDigits returns the number whose digits are the bytes of word, lowest byte first, by
// joining neighbours: into pairs, fours, and all eight.
func eightDigits(word uint64) uint64 {
	word = word * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff
	word = word * (100<<16 + 1) >> 16 & 0x0000ffff0000ffff
	return word * (10000<<32 + 1) >> 32
}
