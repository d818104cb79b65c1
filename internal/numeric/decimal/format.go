package decimal

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"strconv"
)

// AppendArray appends values as encoding/json writes them. It reports false if one is not finite.
func AppendArray(text []byte, values []float64) (_ []byte, finite bool) {
	if values == nil {
		return append(text, "null"...), true
	}

	text = append(text, '[')
	for i, value := range values {
		if i > 0 {
			text = append(text, ',')
		}
		if digits, places, ok := shortest(value); ok {
			text = appendDigits(text, value < 0, digits, places)
			continue
		}
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return text, false
		}
		text = appendAny(text, value)
	}
	return append(text, ']'), true
}

// appendAny writes an exponent only for the very small and the very large, as JavaScript does.
func appendAny(text []byte, value float64) []byte {
	size := math.Abs(value)
	if size == 0 || (size >= 1e-6 && size < 1e21) {
		return strconv.AppendFloat(text, value, 'f', -1, 64)
	}

	text = strconv.AppendFloat(text, value, 'e', -1, 64)
	if last := len(text) - 1; text[last-2] == '-' && text[last-1] == '0' {
		text[last-1] = text[last] // e-07 is written e-7
		text = text[:last]
	}
	return text
}

// shortest returns the decimal, digits / 10^places, that has the fewest significant digits of all that
// read back as |value|. It takes the sizes from 1e-6 to 1e15, for which 128 bits make it exact.
//
// The places are chosen so that neighbouring floats are from 1 to 10 units of the last place apart.
// So at most one multiple of ten reads back as the value, and if none does, the nearest integer will.
func shortest(value float64) (digits uint64, places int, ok bool) {
	const (
		fractionBits = 52
		bias         = 1023
	)
	size := math.Abs(value)
	raw := math.Float64bits(size)
	fraction := raw & (1<<fractionBits - 1)
	// A power of two is left out too, since it is nearer to the float below it than to the one above.
	if ordinary := size >= 1e-6 && size < 1e15; !ordinary || fraction == 0 {
		return 0, 0, false
	}

	binaryPlaces := bias + fractionBits - int(raw>>fractionBits)
	places = binaryPlaces*78913>>18 + 1 // 78913 / 2^18 is log₁₀ 2

	// In units of 2^-shift of the last decimal place, the value is high:low and its neighbours are gap away.
	shift := uint(binaryPlaces-places) & 63
	gap := fives[places]
	high, low := bits.Mul64(fraction|1<<fractionBits, gap)
	digits = high<<(64-shift) | low>>shift
	unit := uint64(1) << shift
	rest := low & (unit - 1)
	last := digits % 10
	aboveTen := last*unit + rest

	// The processor cannot predict which of the three answers holds, so the choice is written to need no jumps.
	tenBelow := digits - last
	tenAbove := tenBelow + 10
	digits += (rest + unit/2 - 1 + digits&1) >> shift // to the nearest, and in a tie to the even
	if 2*aboveTen < gap {
		digits = tenBelow
	}
	if 2*(10*unit-aboveTen) < gap {
		digits = tenAbove
	}
	return digits, places, true
}

// width is how many digits are laid out, with leading zeros, for any number.
const width = 24

// appendDigits appends digits / 10^places, with no zeros that could be left out. It always copies
// the full width and then cuts the text back, which is faster than copying just what is needed.
func appendDigits(text []byte, negative bool, digits uint64, places int) []byte {
	const zeros = 0x3030303030303030 // eight times the character 0
	top := digits / 1e16             // there are 16 or 17 digits
	middle := spread(digits / 1e8 % 1e8)
	bottom := spread(digits % 1e8)
	var all [2 * width]byte
	binary.BigEndian.PutUint64(all[0:], top|zeros)
	binary.BigEndian.PutUint64(all[8:], middle|zeros)
	binary.BigEndian.PutUint64(all[16:], bottom|zeros)

	// What is written is all[first:point], and then any fraction all[point:end].
	point := width - places
	first := min(8-int(min(top, 1)), point-1)
	end := width - bits.TrailingZeros64(bottom)/8
	if bottom == 0 {
		end -= bits.TrailingZeros64(middle) / 8
	}

	if negative {
		text = append(text, '-')
	}
	n := len(text)
	text = slices.Grow(text, len(all))[:n+len(all)]
	*(*[width]byte)(text[n:]) = [width]byte(all[first:])
	n += point - first
	if end <= point {
		return text[:n]
	}
	text[n] = '.'
	*(*[width]byte)(text[n+1:]) = [width]byte(all[point:])
	return text[:n+1+end-point]
}

// spread returns the eight decimal digits of n, one in each byte. It splits n into two halves, each
// of those into two pairs, and each pair into digits, with all the parts of a step side by side.
func spread(n uint64) uint64 {
	halves := n/1e4<<32 | n%1e4
	hundreds := halves * 10486 >> 20 & 0x0000007f_0000007f
	pairs := hundreds<<16 | (halves - 100*hundreds)
	tens := pairs * 103 >> 10 & 0x000f_000f_000f_000f
	return tens<<8 | (pairs - 10*tens)
}
