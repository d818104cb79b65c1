package decimal

import (
	"math"
	"strconv"
)

// AppendArray appends values as encoding/json writes them. It reports false if one is not finite.
func AppendArray(text []byte, values []float64) (_ []byte, finite bool) {
	if values == nil {
		return append(text, "null"...), true
	}
	text = append(text, '[')
	for i, value := range values {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return text, false
		}
		if i > 0 {
			text = append(text, ',')
		}
		text = appendAny(text, value)
	}
	return append(text, ']'), true
}

// appendAny writes an exponent only for the very small and the very large, as JavaScript does.
func appendAny(text []byte, value float64) []byte {
	size := math.Abs(value)
	if size == 0 || size >= 1e-6 && size < 1e21 {
		return strconv.AppendFloat(text, value, 'f', -1, 64)
	}
	text = strconv.AppendFloat(text, value, 'e', -1, 64)
	if last := len(text) - 1; text[last-2] == '-' && text[last-1] == '0' {
		text[last-1] = text[last] // e-07 is written e-7
		text = text[:last]
	}
	return text
}
