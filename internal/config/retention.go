package config

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Retention says how long, and how much, the embedded broker keeps of the records that are no longer needed.
// Zero is no limit.
type Retention struct {
	Age  time.Duration `json:"age"`
	Size Bytes         `json:"size"`
}

// IsOn reports whether anything is ever deleted.
func (r Retention) IsOn() bool { return r != Retention{} }

// String says how records that are no longer needed are kept.
func (r Retention) String() string {
	switch {
	case !r.IsOn():
		return "for ever"
	case r.Size == 0:
		return fmt.Sprintf("for %s, whatever their size", durationText(r.Age))
	case r.Age == 0:
		return fmt.Sprintf("up to %s in all, whatever their age", r.Size)
	}
	return fmt.Sprintf("for %s, and up to %s in all", durationText(r.Age), r.Size)
}

// Bytes is an amount of disk. It is written with a unit, since a bare number could be meant in any.
type Bytes int64

var (
	sizeWithUnit = regexp.MustCompile(`^"(\d+(?:\.\d+)?) ?(\w+)"$`)
	sizeUnits    = map[string]float64{"mb": 1e6, "gb": 1e9, "tb": 1e12, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40}
)

// String gives a size in the largest unit of which it is a whole number, or else in MB.
func (b Bytes) String() string {
	for _, unit := range []string{"TiB", "TB", "GiB", "GB", "MiB"} {
		if one := Bytes(sizeUnits[strings.ToLower(unit)]); b%one == 0 {
			return fmt.Sprintf("%d%s", b/one, unit)
		}
	}
	return strconv.FormatFloat(float64(b)/1e6, 'f', -1, 64) + "MB"
}

// UnmarshalJSON reads a size such as "500MB" or "2GiB".
func (b *Bytes) UnmarshalJSON(text []byte) error {
	parts := sizeWithUnit.FindStringSubmatch(strings.ToLower(string(text)))
	if parts == nil || sizeUnits[parts[2]] == 0 {
		return fmt.Errorf("got %s, want a size of at least 1MB, such as 500MB or 2GiB", text)
	}

	number, _ := strconv.ParseFloat(parts[1], 64) // one that is too large is infinite
	size := number * sizeUnits[parts[2]]
	if size < 1e6 || size > 1e18 {
		return errors.New("want a size from 1MB to a million TB")
	}
	*b = Bytes(size)
	return nil
}
