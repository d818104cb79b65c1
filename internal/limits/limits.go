// Package limits states how large an input may be.
package limits

import (
	"fmt"
	"math"
	"strconv"
)

// The limits that the manual states.
const (
	Variables   = 2_000_000
	Populations = 256
	RecordBytes = 64 << 20
	Nesting     = 64  // of JSON and Avro
	NameBytes   = 256 // of a run's key
	IDBytes     = 1024
)

// The errors of inputs that are past a limit.
var (
	ErrVariables = fmt.Errorf("more than the limit of %s variables", Count(Variables))
	ErrRecord    = fmt.Errorf("larger than the limit of %d MiB for a record", RecordBytes>>20)
	ErrNesting   = fmt.Errorf("nested deeper than the limit of %d levels", Nesting)
)

// Count writes a whole number with commas between its thousands.
func Count[N int | int64](n N) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", Count(n/1000), n%1000)
}

// Figure writes a number to four significant digits.
func Figure(x float64) string {
	if math.Abs(x) >= 1e4 && math.Abs(x) < 1e6 {
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', 4, 64)
}
