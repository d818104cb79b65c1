package procedures

import (
	"encoding/json"
	"errors"

	"github.com/suffice-io/suffice/internal/transform"
)

// Transforms are applied in order to every observation and query:
//
//	log2, log2p1     log₂ x, or log₂(1+x)
//	snv              centres a vector on its own mean, and divides it by its own standard deviation
//	range:900:1800   keeps the variables whose names are numbers between those two
//	savgol:11:2:1    a Savitzky-Golay filter with that window, order and derivative
type Transforms []string

// UnmarshalJSON reads one name or a list of them.
func (t *Transforms) UnmarshalJSON(text []byte) error {
	var one string
	switch {
	case isNull(text):
	case json.Unmarshal(text, &one) == nil:
		*t = Transforms{one}
	case json.Unmarshal(text, (*[]string)(t)) != nil:
		return errors.New("want " + transform.Forms + ", or a list of them")
	}
	return nil
}

func (t Transforms) needsAll() bool { return transform.NeedsAll(t) }

// checkTransformable refuses a vector that cannot be transformed. nameOf returns "" for a variable with no name.
func checkTransformable(pipeline *transform.Pipeline, x []float64, nameOf func(place int) string) error {
	err := pipeline.Check(x)
	if bad, ok := errors.AsType[*transform.BadValue](err); ok && nameOf(bad.Place) != "" {
		return Reject(ReasonTransform, "value %d (%.60q) %s", bad.Place+1, nameOf(bad.Place), bad.Fault)
	}
	if err != nil {
		return Reject(ReasonTransform, "%v", err)
	}
	return nil
}

// nameAt returns the name of a value in a vector that has all the variables, or only those at some places.
func nameAt(place int, names []string, places []int) string {
	if places != nil {
		place = places[place]
	}
	if place >= len(names) {
		return ""
	}
	return names[place]
}
