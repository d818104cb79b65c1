package procedures

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/internal/transform"
)

// Transforms are applied in order to every observation and query: "log2", and "snv", which
// centres a vector on its own mean and divides it by its own standard deviation.
type Transforms []string

// UnmarshalJSON reads one name or a list of them.
func (t *Transforms) UnmarshalJSON(text []byte) error {
	var one string
	switch {
	case isNull(text):
	case json.Unmarshal(text, &one) == nil:
		*t = Transforms{one}
	case json.Unmarshal(text, (*[]string)(t)) != nil:
		return errors.New("want log2, snv or [log2, snv]")
	}
	return nil
}

func (t Transforms) check() error {
	for _, allowed := range []Transforms{nil, {"log2"}, {"snv"}, {"log2", "snv"}} {
		if slices.Equal(t, allowed) {
			return nil
		}
	}
	return fmt.Errorf("transform is %q, want log2, snv or [log2, snv]", []string(t))
}

// needsAll reports whether a transformed value depends on the other variables.
func (t Transforms) needsAll() bool { return slices.Contains(t, "snv") }

// fit refuses a vector that cannot be transformed.
func (t Transforms) fit(x []float64) error {
	if err := transform.Check(t, x); err != nil {
		return Reject(ReasonTransform, "%v", err)
	}
	return nil
}

func (t Transforms) apply(x []float64) { transform.Apply(t, x) }
